"""The buckling of a beam, θ″ + λ sin θ = 0, with Jv from JAX. It buckles at λ = π²."""

import jax
import jax.numpy as jnp
import numpy as np
import pampac

# JAX works in single precision unless it is told otherwise.
jax.config.update("jax_enable_x64", True)
n = 1000


@jax.jit
def residual(angle: jax.Array, load: float) -> jax.Array:
    return jnp.diff(jnp.pad(angle, 1), 2) * (n + 1) ** 2 + load * jnp.sin(angle)


@jax.jit
def jv(angle: jax.Array, load: float, v: jax.Array) -> jax.Array:
    return jax.jvp(lambda angle: residual(angle, load), (angle,), (v,))[1]


straight = pampac.trace(residual, np.zeros(n), 0.0, bounds=(0, 20), jv=jv, bifurcations=True)
bent = pampac.switch(residual, straight, 0, bounds=(0, 20), jv=jv)
print(f"buckles at {straight.events[0].parameter:.3f}, and bends to {bent.x[-1].max():.3f}")
