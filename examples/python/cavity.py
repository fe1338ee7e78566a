"""The flow in a lid-driven cavity, with TransiFlow, up to where it begins to oscillate."""

import sys
from typing import Any

import numpy as np
import pampac
import scipy.sparse as sp
from numpy.typing import NDArray
from transiflow import Discretization  # type: ignore[import-untyped]

PARAMETERS = {"Problem Type": "Lid-driven Cavity", "Grid Stretching Factor": 1.5}


def as_scipy(matrix: Any) -> Any:
    count, order = matrix.begA[-1], len(matrix.begA) - 1
    return sp.csr_array((matrix.coA[:count], matrix.jcoA[:count], matrix.begA), (order, order))


class Cavity:
    """The unknowns are two velocities and the pressure in each cell."""

    def __init__(self, cells: int) -> None:
        self.flow = Discretization(dict(PARAMETERS), cells, cells, 1, 2, 3)
        # TransiFlow has no equations for the velocities through the walls. Those are held at zero,
        # and so is one pressure.
        held = np.zeros((cells, cells, 3), dtype=bool)
        held[:, -1, 0] = held[-1, :, 1] = held[0, 0, 2] = True
        self.held = held.ravel()
        self.mass = as_scipy(self.flow.mass_matrix())

    def residual(self, x: NDArray[Any], reynolds: float) -> NDArray[np.float64]:
        self.flow.set_parameter("Reynolds Number", reynolds)
        return np.where(self.held, -x, self.flow.rhs(x))

    def jacobian(self, x: NDArray[Any], reynolds: float) -> Any:
        self.flow.set_parameter("Reynolds Number", reynolds)
        free = sp.diags_array(1.0 - self.held) @ as_scipy(self.flow.jacobian(x))
        return free - sp.diags_array(1.0 * self.held)


if __name__ == "__main__":
    cavity = Cavity(int(sys.argv[1]) if len(sys.argv) > 1 else 32)
    curve = pampac.trace(
        cavity.residual,
        np.zeros(len(cavity.held)),
        100.0,
        bounds=(100, 6500),
        jacobian=cavity.jacobian,
        mass=cavity.mass,
        bifurcations=True,
    )
    for event in curve.events:
        print(f"{event.kind} at Re = {event.parameter:.2f}")
