"""A nonlinear optimisation solver: `minimize` as in SciPy, `casadi.nlpsol` as in CasADi, and a program for Pyomo."""

import importlib
from types import ModuleType

from ._executable import executable
from ._minimize import minimize
from ._native import __version__
from ._trace import TraceError

__all__ = ["TraceError", "__version__", "executable", "minimize"]


def __getattr__(name: str) -> ModuleType:
    # CasADi is optional, and slow to import.
    if name == "casadi":
        return importlib.import_module(".casadi", __name__)
    raise AttributeError(f"module 'lqp' has no attribute {name!r}")
