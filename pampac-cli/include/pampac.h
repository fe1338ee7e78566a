/* The functions that `pampac run CONFIG --library FILE` looks for. Only compute_residual is required,
 * and `pampac orbits` and `pampac bvp` can do without it.
 *
 * z has N entries, of which one is the parameter lambda. F has N - 1.
 * A function that returns a status returns 0 for success, PAMPAC_FATAL to end the run, and anything
 * else to have a shorter step tried. */
#ifndef PAMPAC_H
#define PAMPAC_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PAMPAC_FATAL (-999)

/* Fills r with F(z). */
int compute_residual(int N, const double *z, double *r);

/* A corrector of your own: moves z one step towards the curve, in the plane through z that is
 * orthogonal to the unit vector `tangent`. */
int single_corrector_step(int N, double *z, double *tangent);

/* Called in the main process for each accepted point, in order. Not called for orbits or boundary value
 * problems, whose points are functions of time. */
int write_coordinates(int N, double *z);

/* Called once in each process: before all other functions, and after them. */
bool setup_globals(int N);
void teardown_globals(void);

/* Called once per Newton step, before the derivatives and the preconditioner below are called with this z. */
int pampac_linearize(int N, const double *z);

/* Fills jv, of N - 1 entries, with the derivative of F in the direction v. v has N entries, and that
 * of lambda is 0. */
int pampac_jacobian_product(int N, const double *z, const double *v, double *jv);

/* Collects the entries of a sparse matrix, in any order and from any thread. Those at one place are
 * summed. */
typedef struct pampac_entries {
  void (*add)(struct pampac_entries *entries, int row, int column, double value);
} pampac_entries;

/* Adds an entry. Rows and columns count from 0 to N - 2: x is z without lambda. */
static inline void pampac_add(pampac_entries *entries, int row, int column, double value) {
  entries->add(entries, row, column, value);
}

/* Adds the entries of dF/dx. Without it, they come from differences of F. */
int pampac_sparse_jacobian(int N, const double *z, pampac_entries *entries);

/* Adds an entry, of any value, wherever dF/dx can have one. Without it or the function above, those
 * places are found from F. */
int pampac_sparsity(int N, pampac_entries *entries);

/* Fills u with an approximate solution of (dF/dx) u = r, linear in r. Both have N - 1 entries: x is z
 * without lambda. */
int pampac_precondition(int N, const double *z, const double *r, double *u);

/* For stability: fills mv with M v, where M dx/dt = F. Both have N - 1 entries. Without it, M is the
 * identity. */
int pampac_mass(int N, const double *z, const double *v, double *mv);

/* Sets the typical size of each entry of z. The N entries arrive as ones. Without it, the sizes are
 * measured. */
void pampac_scales(int N, double *scales);

/* For --guide: fills the n entries of x with the counterpart of a point of the guide, which has m,
 * such as on a coarser grid. Both are z without lambda. Without it, m must be n. */
int pampac_prolong(int m, const double *guide, int n, double *x);

/* Writes the names of the monitors, separated by commas, into `capacity` bytes that arrive zeroed. */
void pampac_monitor_names(char *names, int capacity);

/* Fills `values` with the monitors at the solution z, in the order of their names. */
int pampac_monitors(int N, const double *z, double *values);

/* Takes the picture of one solution for the report, by pampac_profile or pampac_field. */
typedef struct pampac_canvas {
  void (*draw)(struct pampac_canvas *canvas, int columns, int rows, const double *values, const double *x,
               const double *y);
} pampac_canvas;

/* Draws n values at the positions x, or against their index if x is NULL. */
static inline void pampac_profile(pampac_canvas *canvas, int n, const double *values, const double *x) {
  canvas->draw(canvas, n, 0, values, x, 0);
}

/* Draws values on a grid, row by row from the bottom. x and y, which may be NULL, have the positions of
 * the columns and of the rows. */
static inline void pampac_field(pampac_canvas *canvas, int columns, int rows, const double *values,
                                const double *x, const double *y) {
  canvas->draw(canvas, columns, rows, values, x, y);
}

/* Names the ways in which the report draws a solution, as pampac_monitor_names does the monitors. */
void pampac_drawing_names(char *names, int capacity);

/* Draws the solution z in the way of this index, from 0. A failure is only a warning of the run. */
int pampac_draw(int N, const double *z, int index, pampac_canvas *canvas);

/* Names the parameters, as pampac_monitor_names does the monitors. The config gives their values, and
 * says which is lambda. All of them then follow z, in this order: z[N], z[N + 1] and so on. That holds
 * for the first array of each function that computes something at a z. */
void pampac_parameter_names(char *names, int capacity);

/* For `pampac orbits` and `pampac bvp`, F is the right-hand side of dx/dt = F. If it depends on time,
 * define this in place of compute_residual. It fills r with F(z, t). */
int pampac_residual_at(int N, const double *z, double t, double *r);

/* For forced orbits: returns the period in t of F, or of the time-stepper. */
double pampac_forcing_period(double lambda);

/* With named parameters, define this in its place. It gets all of them, in the order of their names. */
double pampac_forcing_period_of(const double *parameters);

/* For a boundary value problem on [0, 1]: fills `conditions` with what must be zero, given z at t = 0
 * and at t = 1. With the integrals, there are N - 1 conditions. */
int pampac_boundary(int N, const double *first, const double *last, double *conditions);

/* Returns how many of those conditions are integrals. It is called once, after setup_globals. */
int pampac_integrals(void);

/* Fills `values` with the functions whose integrals from t = 0 to 1 must be zero. */
int pampac_integrands(int N, const double *z, double t, double *values);

/* For orbits by a time-stepper of your own, which then needs no F: returns its longest step. It is
 * called once, after setup_globals. */
double pampac_time_step(void);

/* That time-stepper: advances the state in z from t by dt, which may be any positive part of the time
 * step. The result must depend on the arguments alone, and be smooth in dt. */
int pampac_advance(int N, double *z, double t, double dt);

/* For a problem that uses MPI, under --ranks-per-worker. It is called first of all, with the ranks of
 * one worker: MPI_Comm_f2c(communicator). Build the problem on those, and return how many entries of x
 * this rank holds, or a negative number to end the run.
 *
 * N is then that number plus one. Each z holds this rank's part of x and then lambda, and each other
 * vector its part. All ranks of the worker call each function together, so it may call MPI. A monitor
 * must have the same value on all of them. write_coordinates is not called. */
int pampac_distribute(int communicator);

/* With it: fills z with this rank's part of the start point, unless the config has a start file. */
int pampac_start(int N, double *z);

/* With it: fills in the index of each of this rank's N - 1 entries in the whole x, from 0. The files have
 * x in that order. Without it, the parts follow one another in the order of the ranks. */
void pampac_numbering(int N, int64_t *indices);

/* Returns true if several threads may be in these functions at once, with different z. Without it,
 * each process calls them from one thread. */
bool pampac_thread_safe(void);

#ifdef __cplusplus
}
#endif

#endif
