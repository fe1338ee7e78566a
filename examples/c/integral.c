/* u'' + lambda exp(u) = 0 on [0, 1], where u(0) = u(1) and the integral of u is 0, for `pampac bvp`.
 * z is (u, u', lambda). */
#include <math.h>

#include "pampac.h"

int compute_residual(int N, const double *z, double *r) {
    r[0] = z[1];
    r[1] = -z[2] * exp(z[0]);
    return 0;
}

int pampac_boundary(int N, const double *first, const double *last, double *conditions) {
    conditions[0] = first[0] - last[0];
    return 0;
}

int pampac_integrals(void) { return 1; }

int pampac_integrands(int N, const double *z, double t, double *values) {
    values[0] = z[0];
    return 0;
}
