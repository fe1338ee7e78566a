/* PETSc's own Newton-Krylov on the problem of examples/petsc/bratu.c, with the same F, Jv and V-cycle.
 * It solves at each lambda on its command line in turn, from a secant predictor, and prints its seconds and iterations. */
#include <petscsnes.h>
#include <stdlib.h>

#include "../../examples/petsc/bratu.c"

static int N;
static double *z; /* The point of linearisation, with lambda. */

static PetscErrorCode residual(SNES snes, Vec x, Vec f, void *context) {
    const double *u;
    double *r;
    PetscCall(VecGetArrayRead(x, &u) || VecGetArray(f, &r));
    memcpy(z, u, (N - 1) * sizeof *z);
    PetscCall(compute_residual(N, z, r));
    return VecRestoreArrayRead(x, &u) || VecRestoreArray(f, &r);
}

static PetscErrorCode linearize(SNES snes, Vec x, Mat jacobian, Mat unused, void *context) { return 0; }

static PetscErrorCode with_arrays(int (*function)(int, const double *, const double *, double *), Vec from, Vec to) {
    const double *v;
    double *result;
    PetscCall(VecGetArrayRead(from, &v) || VecGetArray(to, &result) || function(N, z, v, result));
    return VecRestoreArrayRead(from, &v) || VecRestoreArray(to, &result);
}

static PetscErrorCode product(Mat jacobian, Vec v, Vec jv) { return with_arrays(pampac_jacobian_product, v, jv); }

static PetscErrorCode precondition(PC pc, Vec r, Vec u) { return with_arrays(pampac_precondition, r, u); }

/* The arguments are the tolerance on the norm of F, and then the values of lambda after 0. */
int main(int count, char **arguments) {
    SNES snes;
    KSP ksp;
    PC pc;
    Mat jacobian;
    Vec x, before, guess;
    PetscInt iterations, all = 0;
    MPI_Init(NULL, NULL);
    N = pampac_distribute(MPI_Comm_c2f(MPI_COMM_WORLD)) + 1;
    z = calloc(N, sizeof *z);
    PetscCall(DMCreateGlobalVector(grid, &x) || VecDuplicate(x, &before) || VecDuplicate(x, &guess));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, N - 1, N - 1, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &jacobian));
    PetscCall(MatShellSetOperation(jacobian, MATOP_MULT, (void (*)(void))product));
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes) || SNESSetFunction(snes, NULL, residual, NULL));
    PetscCall(SNESSetJacobian(snes, jacobian, jacobian, linearize, NULL) || SNESKSPSetUseEW(snes, PETSC_TRUE));
    PetscCall(SNESSetTolerances(snes, atof(arguments[1]), 0, 0, 50, 10000) || SNESGetKSP(snes, &ksp));
    PetscCall(KSPSetPCSide(ksp, PC_RIGHT) || KSPGetPC(ksp, &pc) || PCSetType(pc, PCSHELL) || PCShellSetApply(pc, precondition));
    PetscCall(PetscOptionsSetValue(NULL, "-snes_linesearch_type", "basic") || SNESSetFromOptions(snes));

    double began = MPI_Wtime(), earlier = -1;
    for (int point = 2; point < count; point++) {
        SNESConvergedReason reason;
        double lambda = atof(arguments[point]), ahead = (lambda - z[N - 1]) / (z[N - 1] - earlier);
        PetscCall(VecAXPBYPCZ(guess, 1 + ahead, -ahead, 0, x, before) || VecCopy(x, before) || VecCopy(guess, x));
        earlier = z[N - 1], z[N - 1] = lambda;
        PetscCall(SNESSolve(snes, NULL, x) || SNESGetLinearSolveIterations(snes, &iterations));
        PetscCall(SNESGetConvergedReason(snes, &reason));
        if (reason <= 0) return 1;
        all += iterations;
    }
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%g %d\n", MPI_Wtime() - began, (int)all));
    teardown_globals();
    return MPI_Finalize();
}
