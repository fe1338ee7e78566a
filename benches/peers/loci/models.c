/* pampac's side of the comparison of curves in two parameters: F alone. A macro chooses the model.
 * The parameters are p and q, which follow z. */
#include <math.h>
#include <stdio.h>

#include "pampac.h"

#define P z[N]
#define Q z[N + 1]

void pampac_parameter_names(char *names, int capacity) { snprintf(names, capacity, "p,q"); }

#if defined DUFFING
int pampac_residual_at(int N, const double *z, double t, double *r) {
    r[0] = z[1];
    r[1] = Q * cos(P * t) - 0.2 * z[1] - z[0] - z[0] * z[0] * z[0];
    return 0;
}

double pampac_forcing_period_of(const double *parameters) { return 2 * M_PI / parameters[0]; }

#else
int compute_residual(int N, const double *z, double *r) {
#if defined REACTOR /* GAIN and COOLING are each Q or a number. */
    double rate = P * (1 - z[0]) * exp(z[1]);
    r[0] = rate - z[0];
    r[1] = GAIN * rate - (1 + COOLING) * z[1];
#elif defined LORENZ_84
    r[0] = -z[1] * z[1] - z[2] * z[2] - (z[0] - Q) / 4 - 0.987 * z[3] * z[3];
    r[1] = z[0] * (z[1] - z[2]) - z[1] + 0.25;
    r[2] = z[0] * (z[1] + z[2]) - z[2];
    r[3] = (0.987 * z[0] - 1.04) * z[3] + P;
#elif defined FREIRE
    double gap = z[1] - z[0], g = 0.933578 * gap * gap * gap;
    r[0] = (Q * gap - P * z[0] - 0.328578 * z[0] * z[0] * z[0] + g) / 0.6;
    r[1] = 0.6 * z[1] - Q * gap - z[2] - g;
    r[2] = z[1];
#elif defined BRATU
    r[0] = z[1];
    r[1] = -P * exp(z[0]);
#endif
    return 0;
}
#endif

#if defined BRATU
int pampac_boundary(int N, const double *z, const double *last, double *conditions) {
    conditions[0] = z[0] - last[0] - Q;
    return 0;
}

int pampac_integrals(void) { return 1; }

int pampac_integrands(int N, const double *z, double t, double *values) {
    values[0] = z[0];
    return 0;
}
#endif
