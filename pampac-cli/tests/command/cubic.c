/* The cusp, lambda + x - x^3 = 0, with y = x^2 beside it: z = (x, lambda, y). Macros add features. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "pampac.h"

#ifndef AT_HALF
#define AT_HALF
#endif
#ifndef SET_UP
#define SET_UP
#endif
#ifndef TEAR_DOWN
#define TEAR_DOWN
#endif

#ifdef THREAD_SAFE
bool pampac_thread_safe(void) { return true; }
#define CHECK_THREAD
#else
static pthread_t home;
static bool is_set_up;
#define CHECK_THREAD if (!is_set_up || !pthread_equal(home, pthread_self())) abort()

bool setup_globals(int N) {
    SET_UP;
    home = pthread_self();
    return is_set_up = !is_set_up && N == 3;
}

void teardown_globals(void) {
    CHECK_THREAD;
    TEAR_DOWN;
    puts("torn down");
}
#endif

int compute_residual(int N, const double *z, double *r) {
    CHECK_THREAD;
    if (z[1] > 0.5) { AT_HALF; }
    r[0] = z[1] + z[0] - z[0] * z[0] * z[0];
    r[1] = z[2] - z[0] * z[0];
    return 0;
}

int write_coordinates(int N, double *z) {
    CHECK_THREAD;
    printf("accepted %.17g\n", z[1]);
    return 0;
}

#ifdef PROLONG
/* The guide is the cusp without y. */
int pampac_prolong(int m, const double *guide, int n, double *x) {
    CHECK_THREAD;
    x[0] = guide[0];
    x[1] = guide[0] * guide[0];
    return m == 1 && n == 2 ? 0 : PAMPAC_FATAL;
}
#endif

#ifdef CORRECTOR
/* Newton's step is a particular solution, plus the multiple of the null vector that keeps the plane. */
int single_corrector_step(int N, double *z, double *t) {
    double r[2], x = z[0];
    compute_residual(N, z, r);
    double step[3] = {0, -r[0], -r[1]}, null[3] = {1, 3 * x * x - 1, 2 * x};
    double along = (t[1] * step[1] + t[2] * step[2]) / (t[0] * null[0] + t[1] * null[1] + t[2] * null[2]);
    for (int i = 0; i < 3; i++) z[i] += step[i] - along * null[i];
    return 0;
}
#endif

#ifdef MASS
int pampac_mass(int N, const double *z, const double *v, double *mv) {
    MASS;
    mv[0] = v[0];
    mv[1] = v[1];
    return 0;
}
#endif

#ifdef DERIVATIVES
static double slope;

int pampac_linearize(int N, const double *z) {
    slope = 1 - 3 * z[0] * z[0];
    return 0;
}

int pampac_jacobian_product(int N, const double *z, const double *v, double *jv) {
    jv[0] = slope * v[0];
    jv[1] = v[2] - 2 * z[0] * v[0];
    return 0;
}

int pampac_precondition(int N, const double *z, const double *r, double *u) {
    u[0] = r[0] / (1 + fabs(slope));
    u[1] = r[1];
    return 0;
}
#endif

#ifdef SCALES
void pampac_scales(int N, double *scales) { scales[0] = scales[2] = SCALES; }
#endif
