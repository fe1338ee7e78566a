/* u'' + lambda exp(u) = 0 on (0, 1) with u = 0 at the ends, by central differences.
 * z is u at the N - 1 inner points, and then lambda. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "pampac.h"

/* Global state is fine: no two threads share it. */
static double *padded;

bool setup_globals(int N) {
    padded = calloc(N + 1, sizeof *padded);
    return padded != NULL;
}

void teardown_globals(void) { free(padded); }

int compute_residual(int N, const double *z, double *r) {
    for (int i = 1; i < N; i++) padded[i] = z[i - 1];
    for (int i = 1; i < N; i++)
        r[i - 1] = (padded[i - 1] - 2 * padded[i] + padded[i + 1]) * N * N + z[N - 1] * exp(padded[i]);
    return 0;
}

/* The rest is optional. */

void pampac_monitor_names(char *names, int capacity) { snprintf(names, capacity, "middle"); }

int pampac_monitors(int N, const double *z, double *values) {
    values[0] = z[N / 2 - 1];
    return 0;
}

void pampac_drawing_names(char *names, int capacity) { snprintf(names, capacity, "u"); }

int pampac_draw(int N, const double *z, int index, pampac_canvas *canvas) {
    double x[N - 1];
    for (int i = 1; i < N; i++) x[i - 1] = (double)i / N;
    pampac_profile(canvas, N - 1, z, x);
    return 0;
}
