"""A variational problem of FEniCSx as pampac's callbacks, on any number of ranks. It needs DOLFINx with PETSc."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._callbacks import Parameter, Vector

__all__ = ["Problem"]

ufl, fem, PETSc = (import_module(name) for name in ("ufl", "dolfinx.fem", "petsc4py.PETSc"))
assembly = import_module("dolfinx.fem.petsc")

# With a factorisation of the Jacobian itself, GMRES takes a few iterations on any problem.
_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
# Places are told apart to this many parts of the domain. The fraction keeps a grid from ties in rounding.
_RESOLUTION = 999_999_937.3


class Problem:
    """The steady states of `mass`(∂u/∂t, v) = `residual`(u, v) for all test functions v.

    x is this rank's own entries of `u`, without those that a boundary condition fixes.

    Args:
        residual: A form that is linear in v. Its sign matters only for stability.
        u: The function in that form. Its values are the start.
        parameter: The constant in that form that is λ. Or a dict of constants, for named parameters.
        bcs: The Dirichlet conditions. They must not depend on the parameter.
        mass: A bilinear form. Without it, stability is that of the vector of coefficients.
        solver: PETSc's options for the preconditioner, which is set up for the Jacobian at each
            Newton step. It must be linear, so keep `ksp_type` as "preonly". Default: PETSc's own options
            with the prefix `pampac_`, or else LU by MUMPS.
    """

    def __init__(
        self,
        residual: Any,
        u: Any,
        parameter: Any,
        bcs: Sequence[Any] = (),
        mass: Any = None,
        solver: Mapping[str, object] | None = None,
    ) -> None:
        space, self._u, self._parameter, self._bcs = u.function_space, u, parameter, list(bcs)
        self._residual, self._jacobian = fem.form(residual), fem.form(ufl.derivative(residual, u))
        owned = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
        is_free = np.ones(owned, dtype=bool)
        for condition in self._bcs:
            entries, own = condition.dof_indices()
            is_free[entries[:own]] = False
            condition.set(u.x.array)
        self._free = np.flatnonzero(is_free)
        self._f, self._matrix = fem.Function(space), assembly.create_matrix(self._jacobian)
        self._in, self._out = self._matrix.createVecs()
        self._mass = mass and assembly.assemble_matrix(fem.form(mass), self._bcs)
        if self._mass:
            self._mass.assemble()
        self._solver = PETSc.KSP().create(space.mesh.comm)
        self._solver.setOptionsPrefix("pampac_")
        options = PETSc.Options("pampac_")
        for name, value in {"ksp_type": "preonly", **(solver or _DIRECT)}.items():
            if solver or not options.hasName(name):
                options.setValue(name, value)
        self._solver.setOperators(self._matrix)
        self._solver.setFromOptions()

    def start(self) -> Vector:
        """This rank's part of x, from the values that `u` has now."""
        return np.array(self._u.x.array[self._free], dtype=np.float64)

    def set(self, x: Vector, parameter: Parameter) -> None:
        """Gives `u` and the constants these values, such as for a monitor. All ranks must call it."""
        self._u.x.array[self._free] = x
        self._u.x.scatter_forward()
        if isinstance(self._parameter, Mapping):
            for name, constant in self._parameter.items():
                constant.value = parameter[name]
        else:
            self._parameter.value = parameter

    def residual(self, x: Vector, parameter: Parameter) -> Vector:
        """F, for `pampac.trace`."""
        self.set(x, parameter)
        self._f.x.array[:] = 0
        fem.assemble_vector(self._f.x.array, self._residual)
        self._f.x.scatter_reverse(import_module("dolfinx.la").InsertMode.add)
        return np.array(self._f.x.array[self._free], dtype=np.float64)

    def options(self) -> dict[str, Any]:
        """The further arguments of `pampac.trace`: Jv, the preconditioner, the mass matrix and the numbering."""
        return {
            "linearize": self._linearize,
            "jv": lambda x, parameter, v: self._apply(self._matrix.mult, v),
            "preconditioner": lambda x, parameter, r: self._apply(self._solver.solve, r),
            "mass": self._mass and (lambda x, parameter, v: self._apply(self._mass.mult, v)),
            "corrector": "gmres",
            "numbering": self._numbering(),
        }

    def _numbering(self) -> NDArray[np.int64] | None:
        """Orders the entries by their place and component, which do not depend on the ranks.

        Mixed and discontinuous spaces have no such order, so their runs resume only on as many ranks.
        """
        space = self._u.function_space
        comm, components = space.mesh.comm, space.dofmap.index_map_bs
        try:
            places = space.tabulate_dof_coordinates()[self._free // components]
        except RuntimeError:
            return None
        size = max(comm.allgather(np.abs(places).max(initial=0)))
        keys = np.column_stack([np.round(places / size * _RESOLUTION), self._free % components])
        # Each rank sorts one slab of the domain.
        slabs = ((keys[:, 0] / _RESOLUTION + 1) / 2.001 * comm.size).astype(int)
        received = comm.alltoall([keys[slabs == rank] for rank in range(comm.size)])
        distinct, order = np.unique(np.concatenate(received), axis=0, return_inverse=True)
        if comm.allreduce(order.size - len(distinct)):
            return None
        indices = order.ravel() + (comm.exscan(len(distinct)) or 0)
        answers = comm.alltoall(np.split(indices, np.cumsum([len(one) for one in received])[:-1]))
        numbering = np.empty(len(keys), dtype=np.int64)
        numbering[np.argsort(slabs, kind="stable")] = np.concatenate(answers)
        return numbering

    def _linearize(self, x: Vector, parameter: Parameter) -> None:
        self.set(x, parameter)
        self._matrix.zeroEntries()
        assembly.assemble_matrix(self._matrix, self._jacobian, self._bcs)
        self._matrix.assemble()

    def _apply(self, operator: Any, vector: Vector) -> Vector:
        self._in.array[:] = 0
        self._in.array[self._free] = vector
        operator(self._in, self._out)
        return np.array(self._out.array_r[self._free], dtype=np.float64)
