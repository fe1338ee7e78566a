/* Bratu's problem, laplacian(u) + lambda exp(u) = 0 on the unit square, on a DMDA of PETSc's.
 * The preconditioner is PETSc's multigrid. Options such as -da_refine 6 go in PETSC_OPTIONS. */
#include <petscdmda.h>
#include <petscksp.h>

#include "pampac.h"

#define CHECK(call) if (call) return PAMPAC_FATAL

static DM grid;
static DMDALocalInfo own;
static KSP multigrid;
static Vec ghosted, in, out; /* `in` and `out` have no arrays of their own. They stand for pampac's. */
static PetscReal h2;

static int is_edge(const DMDALocalInfo *info, PetscInt i, PetscInt j) {
    return i == 0 || j == 0 || i == info->mx - 1 || j == info->my - 1;
}

/* The five-point Laplacian times h^2, on any level. On the edge the equation is -4u = 0. */
static PetscErrorCode laplacian(KSP ksp, Mat unused, Mat matrix, void *context) {
    DM level;
    DMDALocalInfo info;
    PetscCall(KSPGetDM(ksp, &level));
    PetscCall(DMDAGetLocalInfo(level, &info));
    for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
        for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
            MatStencil at[5] = {{.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
            PetscScalar weights[5] = {-4};
            int count = is_edge(&info, i, j) ? 1 : 5;
            for (int k = 1; k < count; k++) weights[k] = !is_edge(&info, at[k].i, at[k].j);
            PetscCall(MatSetValuesStencil(matrix, 1, at, count, at, weights, INSERT_VALUES));
        }
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

int pampac_distribute(int communicator) {
    PC pc;
    PetscInt refinements = 0;
    PETSC_COMM_WORLD = MPI_Comm_f2c(communicator);
    CHECK(PetscInitializeNoArguments() || PetscPopSignalHandler()); /* pampac saves the run on SIGTERM */
    CHECK(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 17, 17,
                       PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
    CHECK(DMSetFromOptions(grid) || DMSetUp(grid) || DMDAGetLocalInfo(grid, &own) || DMCreateLocalVector(grid, &ghosted));
    CHECK(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, own.xm * own.ym, PETSC_DECIDE, NULL, &in));
    CHECK(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, own.xm * own.ym, PETSC_DECIDE, NULL, &out));
    h2 = 1.0 / ((own.mx - 1) * (own.my - 1));

    /* One V-cycle, which is linear in its right-hand side. Jacobi's smoother is the same on any number of ranks. */
    CHECK(PetscOptionsSetValue(NULL, "-mg_levels_pc_type", "jacobi"));
    CHECK(PetscOptionsGetInt(NULL, NULL, "-da_refine", &refinements, NULL));
    CHECK(KSPCreate(PETSC_COMM_WORLD, &multigrid) || KSPSetType(multigrid, KSPPREONLY) || KSPSetDM(multigrid, grid));
    CHECK(KSPGetPC(multigrid, &pc) || PCSetType(pc, PCMG) || PCMGSetLevels(pc, refinements + 1, NULL));
    CHECK(KSPSetComputeOperators(multigrid, laplacian, NULL) || KSPSetFromOptions(multigrid) || KSPSetUp(multigrid));
    return own.xm * own.ym;
}

void teardown_globals(void) { PetscFinalize(); }

/* The files have the grid row by row, however PETSc divides it. */
void pampac_numbering(int N, int64_t *indices) {
    for (int k = 0; k < N - 1; k++) indices[k] = (int64_t)(own.ys + k / own.xm) * own.mx + own.xs + k % own.xm;
}

int pampac_start(int N, double *z) {
    for (int k = 0; k < N; k++) z[k] = 0;
    return 0;
}

/* r = h^2 (laplacian(v) + lambda exp(u)), with exp(u) multiplied by v for the derivative. */
static int apply(int N, const double *z, const double *v, bool is_derivative, double *r) {
    const PetscScalar **w;
    CHECK(VecPlaceArray(in, v) || DMGlobalToLocal(grid, in, INSERT_VALUES, ghosted) || VecResetArray(in));
    CHECK(DMDAVecGetArrayRead(grid, ghosted, &w));
    for (PetscInt j = own.ys, k = 0; j < own.ys + own.ym; j++)
        for (PetscInt i = own.xs; i < own.xs + own.xm; i++, k++) {
            r[k] = -4 * w[j][i];
            if (is_edge(&own, i, j)) continue;
            r[k] += (i > 1) * w[j][i - 1] + (i < own.mx - 2) * w[j][i + 1] + (j > 1) * w[j - 1][i] + (j < own.my - 2) * w[j + 1][i];
            r[k] += h2 * z[N - 1] * exp(z[k]) * (is_derivative ? v[k] : 1);
        }
    CHECK(DMDAVecRestoreArrayRead(grid, ghosted, &w));
    return 0;
}

int compute_residual(int N, const double *z, double *r) { return apply(N, z, z, false, r); }

int pampac_jacobian_product(int N, const double *z, const double *v, double *jv) { return apply(N, z, v, true, jv); }

int pampac_precondition(int N, const double *z, const double *r, double *u) {
    PC pc;
    CHECK(VecPlaceArray(in, r) || VecPlaceArray(out, u) || KSPGetPC(multigrid, &pc) || PCApply(pc, in, out));
    CHECK(VecResetArray(in) || VecResetArray(out));
    return 0;
}

void pampac_monitor_names(char *names, int capacity) { snprintf(names, capacity, "max_u"); }

int pampac_monitors(int N, const double *z, double *values) {
    CHECK(VecPlaceArray(in, z) || VecMax(in, NULL, values) || VecResetArray(in));
    return 0;
}
