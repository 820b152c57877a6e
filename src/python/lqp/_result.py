"""The iterates and the answer, as SciPy gives them."""

import inspect
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._forms import Block
from ._types import Answer, Observer, Vector


def observer(callback: Callable[..., Any] | None) -> Observer | None:
    """SciPy's three forms: `callback(intermediate_result)`, `callback(x)`, and `callback(x, state)`."""
    if callback is None:
        return None
    try:
        parameters = inspect.signature(callback).parameters
    except (TypeError, ValueError):
        parameters = inspect.Signature().parameters
    wants_result = list(parameters) == ["intermediate_result"]
    positional = [own for own in parameters.values() if own.kind <= own.POSITIONAL_OR_KEYWORD]
    wants_state = sum(own.default is own.empty for own in positional) == 2

    def observe(number: int, x: Vector, objective: float, violation: float) -> bool:
        if number == 0:
            return False
        state = OptimizeResult(x=x, fun=objective, nit=number, maxcv=violation, constr_violation=violation)
        try:
            if wants_state:
                return bool(callback(x, state))
            callback(intermediate_result=state) if wants_result else callback(x)
        except StopIteration:
            return True
        return False

    return observe


def result(answer: Answer, blocks: list[Block], calls: Counter[str]) -> Any:
    ends = np.cumsum([block.lower.size for block in blocks], dtype=int)
    found = OptimizeResult(
        message=answer["message"],
        success=answer["status"] in (0, 1),
        status=answer["status"],
        fun=answer["objective"],
        x=answer["primals"],
        nit=answer["iterations"],
        jac=answer["gradient"],
        nfev=calls["fun"],
        njev=calls["jac"],
        nhev=calls["hess"],
        maxcv=answer["violation"],
        constr_violation=answer["violation"],
        constr=np.split(answer["bodies"], ends)[:-1],
        multipliers=answer["duals"],
        bound_multipliers=answer["lower_multipliers"] + answer["upper_multipliers"],
        v=np.split(0.0 - answer["duals"], ends)[:-1],
        proved=answer["is_proved"],
    )
    if answer["gap"] is not None:
        found["gap"] = answer["gap"]
    if answer["optima"]:
        found["optima"] = [
            OptimizeResult(fun=fun, starts=starts, x=x if x.size else None) for fun, starts, x in answer["optima"]
        ]
    return found
