"""A nonlinear finite-element problem in FEniCSx, with a fold and its stability.

∂u/∂t = ∇·((1 + u²/10) ∇u) + λeᵘ on the unit square, with u = 0 on its edge:

    mpirun -n 4 python bratu.py RANKS_PER_WORKER FOLDER
"""

import sys

import numpy as np
import pampac
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from pampac.fenicsx import Problem

comm = pampac.worker_communicator(ranks_per_worker=int(sys.argv[1]))
square = mesh.create_unit_square(comm, 24, 24)
space = fem.functionspace(square, ("Lagrange", 1))
u, v, heat = fem.Function(space), ufl.TestFunction(space), fem.Constant(square, 0.0)
edge = fem.locate_dofs_geometrical(
    space, lambda x: np.isclose(x[0] * (1 - x[0]) * x[1] * (1 - x[1]), 0)
)

residual = (heat * ufl.exp(u) * v - (1 + u**2 / 10) * ufl.inner(ufl.grad(u), ufl.grad(v))) * ufl.dx
mass = ufl.TrialFunction(space) * v * ufl.dx
problem = Problem(residual, u, heat, [fem.dirichletbc(0.0, edge, space)], mass)


def peak(x, p):
    return comm.allreduce(x.max(initial=0), MPI.MAX)


curve = pampac.trace(
    problem.residual,
    problem.start(),
    0.0,
    bounds=(0, 9),
    monitors={"peak": peak},
    stop_when=lambda x, p: peak(x, p) > 2.5,
    bifurcations=True,
    out=sys.argv[2],
    resume=True,
    **problem.options(),
    comm=comm,
)
if MPI.COMM_WORLD.rank == 0:
    print(
        f"fold at λ = {curve.folds[0].parameter:.10f}, {curve.stability[0]} and then {curve.stability[-1]}"
    )
