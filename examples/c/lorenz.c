/* The Lorenz equations, for `pampac orbits`. F is their right-hand side, and z is (x, y, z, rho). */
#include "pampac.h"

int compute_residual(int N, const double *z, double *r) {
    r[0] = 10 * (z[1] - z[0]);
    r[1] = (z[3] - z[2]) * z[0] - z[1];
    r[2] = z[0] * z[1] - 8.0 / 3 * z[2];
    return 0;
}
