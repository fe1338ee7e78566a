/* A stirred reactor with three named parameters, for `pampac follow`. z is (u, v, lambda), and then come D, B and b. */
#include <math.h>
#include <stdio.h>

#include "pampac.h"

void pampac_parameter_names(char *names, int capacity) { snprintf(names, capacity, "D,B,b"); }

int compute_residual(int N, const double *z, double *r) {
    const double D = z[N], B = z[N + 1], b = z[N + 2];
    const double rate = D * (1 - z[0]) * exp(z[1]);
    r[0] = rate - z[0];
    r[1] = B * rate - (1 + b) * z[1];
    return 0;
}
