"""`jac="jax"`: derivatives from JAX."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ._forms import Block
from ._functions import Objective

# JAX's Hessians are dense. With more variables the quasi-Newton approximation is cheaper.
MOST_VARIABLES = 2000


def differentiated(objective: Objective, blocks: list[Block], size: int) -> tuple[Objective, list[Block]]:
    """Derivatives that the user has given are kept."""
    try:
        import jax
        import jax.numpy as jnp
    except ImportError as error:
        raise ImportError('jac="jax" needs JAX: pip install jax') from error
    if not jax.config.jax_enable_x64:
        advice = 'call jax.config.update("jax_enable_x64", True) first'
        warnings.warn(f"JAX computes in float32, so the answer has about 3 digits; {advice}", RuntimeWarning, 3)

    def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
        choices = [jax.jit(function), function]

        def call(*arguments: Any) -> Any:
            try:
                return choices[0](*arguments)
            except jax.errors.ConcretizationTypeError:
                # It branches on a value, which JAX can differentiate but not compile.
                choices[0] = function
                return function(*map(jnp.asarray, arguments))

        return call

    def value(x: Any) -> Any:
        result = jnp.asarray(objective.fun(x), float)
        if result.size != 1:
            raise ValueError(f"fun must return one number, but returned the shape {result.shape}")
        return result.reshape(())

    def of_block(block: Block) -> Block:
        def bodies(x: Any) -> Any:
            return jnp.ravel(jnp.asarray(block.fun(x), float))

        hess = compiled(jax.hessian(lambda x, weights: weights @ bodies(x))) if size <= MOST_VARIABLES else None
        jac = block.jac or compiled(jax.jacrev(bodies))
        return replace(block, fun=compiled(bodies), jac=jac, hess=block.hess or hess)

    hess = objective.hess or (compiled(jax.hessian(value)) if size <= MOST_VARIABLES else None)
    own = Objective(compiled(value), compiled(jax.grad(value)), hess)
    return own, [of_block(block) if block.matrix is None else block for block in blocks]
