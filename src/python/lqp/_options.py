"""Options as text, as the solver reads them."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from ._types import Assignments

# The options of SciPy's own methods that have no counterpart.
FOREIGN = frozenset(
    "adaptive barrier_tol c1 c2 catol eps f_target factorization_method fatol feasibility_tol final_tr_radius "
    "finite_diff_rel_step ftol gtol hess_inv0 initial_barrier_parameter initial_barrier_tolerance "
    "initial_constr_penalty initial_simplex initial_tr_radius maxCGit maxcor maxfev maxfun maxls norm return_all "
    "rhobeg scale sparse_jacobian xatol xrtol xtol".split()
)


def assignments(options: Mapping[str, Any]) -> Assignments:
    def text(value: Any) -> str:
        return ("yes" if value else "no") if isinstance(value, bool | np.bool_) else str(value)

    return [(name, text(value)) for name, value in options.items() if value is not None]


def from_scipy(options: dict[str, Any]) -> Assignments:
    """The log is off unless `disp` or `print_level` asks for it."""
    is_loud = [options.pop("disp", False), options.pop("verbose", 0), (options.pop("iprint", 0) or 0) > 1]
    foreign = sorted(FOREIGN & options.keys())
    if foreign:
        warn([f"lqp ignores the option(s) {', '.join(foreign)}. Its tolerance is tol, and its limit maxiter."])
    own = {"max_iter" if name == "maxiter" else name: options[name] for name in options if name not in FOREIGN}
    return assignments({"print_level": 5 if any(is_loud) else 0} | own)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, OptimizeWarning, stacklevel=4)
