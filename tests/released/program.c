/* A user's library, as it was written for the release at commit acc8d20. See README.md here. */
#include <stdio.h>

#include "pampac.h"

static double j[2][2];

bool setup_globals(int N) { return N == 3; }
void teardown_globals(void) { puts("torn down"); }
bool pampac_thread_safe(void) { return false; }

int compute_residual(int N, const double *z, double *r) {
    if (z[0] > 100) return PAMPAC_FATAL;
    r[1] = z[2] * z[0] - z[0] * z[0] * z[1];
    r[0] = 1 - z[0] - r[1];
    return z[0] < 0;
}

int pampac_linearize(int N, const double *z) {
    j[1][0] = z[2] - 2 * z[0] * z[1];
    j[1][1] = -z[0] * z[0];
    j[0][0] = -1 - j[1][0];
    j[0][1] = -j[1][1];
    return 0;
}

int pampac_jacobian_product(int N, const double *z, const double *v, double *jv) {
    for (int i = 0; i < 2; i++) jv[i] = j[i][0] * v[0] + j[i][1] * v[1];
    return 0;
}

int pampac_precondition(int N, const double *z, const double *r, double *u) {
    double determinant = j[0][0] * j[1][1] - j[0][1] * j[1][0];
    u[0] = (j[1][1] * r[0] - j[0][1] * r[1]) / determinant;
    u[1] = (j[0][0] * r[1] - j[1][0] * r[0]) / determinant;
    return 0;
}

int pampac_mass(int N, const double *z, const double *v, double *mv) {
    for (int i = 0; i < 2; i++) mv[i] = 2 * v[i];
    return 0;
}

void pampac_monitor_names(char *names, int capacity) { snprintf(names, capacity, "x,y"); }

int pampac_monitors(int N, const double *z, double *values) {
    for (int i = 0; i < 2; i++) values[i] = z[i];
    return 0;
}

int write_coordinates(int N, double *z) { return printf("accepted %g\n", z[2]) < 0; }
