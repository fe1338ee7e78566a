"""Bratu's problem Δu + λeᵘ = 0 on a disc, with scikit-fem. Its fold is at λ = 2."""

import numpy as np
import pampac
from numpy.typing import NDArray
from skfem import Basis, ElementTriP2, LinearForm, MeshTri2
from skfem.models import laplace, mass

basis = Basis(MeshTri2.init_circle(3), ElementTriP2())
inner = basis.complement_dofs(basis.get_dofs())
stiffness = laplace.assemble(basis)
source = LinearForm(lambda v, w: np.exp(w.u) * v)


def residual(x: NDArray[np.float64], strength: float) -> NDArray[np.float64]:
    u = basis.zeros()
    u[inner] = x
    return (strength * source.assemble(basis, u=basis.interpolate(u)) - stiffness @ u)[inner]


curve = pampac.trace(
    residual,
    np.zeros(len(inner)),
    0.0,
    bounds=(0, 3),
    stop_when=lambda x, strength: x.max() > 2,
    bifurcations=True,
    mass=mass.assemble(basis)[inner][:, inner],
)
print(f"fold at {curve.folds[0].parameter:.3f}, from {curve.stability[0]} to {curve.stability[-1]}")
