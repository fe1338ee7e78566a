/* pampac's side of the comparison of orbits: F alone. A macro chooses the model. z ends with lambda. */
#include <math.h>

#include "pampac.h"

#if defined REACTOR /* with the constants GAIN and COOLING */
int compute_residual(int N, const double *z, double *r) {
    double rate = z[2] * (1 - z[0]) * exp(z[1]);
    r[0] = rate - z[0];
    r[1] = GAIN * rate - (1 + COOLING) * z[1];
    return 0;
}

#elif defined LORENZ
int compute_residual(int N, const double *z, double *r) {
    r[0] = 10 * (z[1] - z[0]);
    r[1] = (z[3] - z[2]) * z[0] - z[1];
    r[2] = z[0] * z[1] - 8.0 / 3 * z[2];
    return 0;
}

#elif defined LORENZ_84
int compute_residual(int N, const double *p, double *r) {
    double x = p[0], y = p[1], z = p[2], u = p[3];
    r[0] = -y * y - z * z - (x - 2) / 4 - 0.987 * u * u;
    r[1] = x * y - x * z - y + 0.25;
    r[2] = x * y + x * z - z;
    r[3] = (0.987 * x - 1.04) * u + p[4];
    return 0;
}

#elif defined HODGKIN_HUXLEY
static double ramp(double x) { return fabs(x) < 1e-3 ? 1 + x / 2 + x * x / 12 : x / (1 - exp(-x)); }

int compute_residual(int N, const double *z, double *r) {
    double v = z[0], m = z[1], h = z[2], n = z[3];
    r[0] = z[4] - 120 * m * m * m * h * (v - 50) - 36 * n * n * n * n * (v + 77) - 0.3 * (v + 54.4);
    r[1] = ramp((v + 40) / 10) * (1 - m) - 4 * exp(-(v + 65) / 18) * m;
    r[2] = 0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-(v + 35) / 10));
    r[3] = 0.1 * ramp((v + 55) / 10) * (1 - n) - 0.125 * exp(-(v + 65) / 80) * n;
    return 0;
}

#elif defined VAN_DER_POL /* with the constant STIFFNESS */
int compute_residual(int N, const double *z, double *r) {
    r[0] = STIFFNESS * (z[1] + z[0] - z[0] * z[0] * z[0] / 3);
    r[1] = z[2] - z[0];
    return 0;
}

#elif defined FITZHUGH_NAGUMO
int compute_residual(int N, const double *z, double *r) {
    r[0] = 3 * (z[0] + z[1]) - z[0] * z[0] * z[0];
    r[1] = (z[2] - z[0] - 0.8 * z[1]) / 3;
    return 0;
}

#elif defined HARVESTING
int compute_residual(int N, const double *z, double *r) {
    r[0] = 3 * z[0] * (1 - z[0]) - z[0] * z[1] - z[2] * (1 - exp(-5 * z[0]));
    r[1] = z[1] * (3 * z[0] - 1);
    return 0;
}

#elif defined DUFFING
int pampac_residual_at(int N, const double *z, double t, double *r) {
    r[0] = z[1];
    r[1] = cos(z[2] * t) - 0.2 * z[1] - z[0] - z[0] * z[0] * z[0];
    return 0;
}

double pampac_forcing_period(double omega) { return 2 * M_PI / omega; }

#elif defined BRATU
int compute_residual(int N, const double *z, double *r) {
    r[0] = z[1];
    r[1] = -z[2] * exp(z[0]);
    return 0;
}

#ifdef INTEGRAL
int pampac_boundary(int N, const double *first, const double *last, double *conditions) {
    conditions[0] = first[0] - last[0];
    return 0;
}

int pampac_integrals(void) { return 1; }

int pampac_integrands(int N, const double *z, double t, double *values) {
    values[0] = z[0];
    return 0;
}
#else
int pampac_boundary(int N, const double *first, const double *last, double *conditions) {
    conditions[0] = first[0];
    conditions[1] = last[0];
    return 0;
}
#endif

#else
#error "define the macro of a model"
#endif
