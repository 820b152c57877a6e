"""lqp as CasADi's solver of nonlinear programs."""

from typing import Any

import casadi

from . import _opti
from ._nlpsol import NAMES, Nlpsol

__all__ = ["install", "nlpsol", "uninstall"]

_replaced: list[tuple[Any, str, Any]] = []


def nlpsol(name: str, solver: str, nlp: Any, opts: dict[str, Any] | None = None) -> Any:
    """Takes what `casadi.nlpsol` takes, and returns a `casadi.Function` with the same inputs, outputs and `stats()`.

    lqp solves the problem whichever `solver` is named. Options under `ipopt`, `bonmin` and `lqp` are lqp's.
    """
    return Nlpsol(name, nlp, opts or {})


def install() -> None:
    """From now on, lqp solves wherever `casadi.nlpsol` or `Opti.solver` is given `ipopt`, `bonmin` or `lqp`."""
    if _replaced:
        return
    # Every name for `casadi.nlpsol` calls this one, even those that were imported earlier.
    compiled = casadi.casadi._casadi
    original = compiled.nlpsol

    def redirected(name: str, solver: str, *rest: Any) -> Any:
        return (nlpsol if solver in NAMES else original)(name, solver, *rest)

    for owner, name, new in [(compiled, "nlpsol", redirected), *_opti.replacements()]:
        _replaced.append((owner, name, vars(owner)[name]))
        setattr(owner, name, new)


def uninstall() -> None:
    """Undoes `install`."""
    while _replaced:
        setattr(*_replaced.pop())
