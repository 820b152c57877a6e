"""Why code cannot be traced, and where."""

import inspect
import linecache

BRANCH = (
    "it branches on a value that depends on x. Use np.where(condition, a, b) in place of `if`, np.maximum and "
    "np.minimum in place of max and min, and & or | in place of `and` or `or`"
)
NUMBER = (
    "it turns a value that depends on x into a plain number. Use NumPy's functions in place of those of `math`, and "
    "leave out float() and dtype=float. To fill an array, make it with np.zeros_like(x, shape=...), or use np.stack"
)
INDEX = "it indexes by a value that depends on x. Use np.where(condition, a, b)"
UNDEFINED = (
    "it computes with NaN. That is also what an array of numbers holds after it has been changed in place with a value "
    "that depends on x, so write `a = a + b` for `a += b`"
)


class TraceError(TypeError):
    """The function does something that `jac="trace"` cannot record."""


def refusal(cause: str) -> TraceError:
    """It names the innermost line that is the user's."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("lqp", "numpy", "scipy"):
        frame = frame.f_back
    place = "the function"
    if frame:
        file, number = frame.f_code.co_filename, frame.f_lineno
        line = linecache.getline(file, number).strip()
        place = f"line {number} of {file}" + (f", `{line}`" if line else "")
    return TraceError(f'Cannot trace {place}: {cause}. Without jac="trace", finite differences take any code.')


def unknown(name: str) -> TraceError:
    return refusal(f"{name} is not among the operations that lqp differentiates. Write it with those that are")
