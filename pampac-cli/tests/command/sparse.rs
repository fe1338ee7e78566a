//! Sparse Jacobians from C and Fortran, and what a run does when their factors do not fit.

use std::process::Command;

use crate::common::*;
use crate::libraries::root;

/// Bratu's problem on 299 points, or on a cube of SIDE³.
const C: &str = r#"
#include <math.h>
#include "pampac.h"
#ifndef SIDE
#define SIDE 299
#endif
#define EACH_NEIGHBOUR(act) \
  for (int i = 0; i < N - 1; i++) \
    for (int step = 1; step < N - 1; step *= SIDE) \
      for (int side = -1; side <= 1; side += 2) { \
        int place = i / step % SIDE + side; \
        act(i, i, -1.0 * (SIDE + 1) * (SIDE + 1)); \
        if (place >= 0 && place < SIDE) act(i, i + side * step, 1.0 * (SIDE + 1) * (SIDE + 1)); \
      }
#define MULTIPLY(i, j, value) r[i] += value * z[j]
#define ADD(i, j, value) pampac_add(entries, i, j - SHIFT, value)
int compute_residual(int N, const double *z, double *r) {
  for (int i = 0; i < N - 1; i++) r[i] = z[N - 1] * exp(z[i]);
  EACH_NEIGHBOUR(MULTIPLY)
  return 0;
}
#ifdef JACOBIAN
int pampac_sparse_jacobian(int N, const double *z, pampac_entries *entries) {
  for (int i = 0; i < N - 1; i++) pampac_add(entries, i, i, z[N - 1] * exp(z[i]));
#else
int pampac_sparsity(int N, pampac_entries *entries) {
#endif
  EACH_NEIGHBOUR(ADD)
  return 0;
}
"#;

const FORTRAN: &str = "
integer(c_int) function compute_residual(n, z, r) bind(C)
  use pampac
  integer(c_int), value :: n
  real(c_double) :: z(n), r(n - 1), u(0:n)
  u = [0d0, z(:n - 1), 0d0]
  r = (u(:n - 2) - 2 * u(1:n - 1) + u(2:)) * n**2 + z(n) * exp(z(:n - 1))
  compute_residual = 0
end function

integer(c_int) function pampac_sparse_jacobian(n, z, entries) bind(C)
  use pampac
  integer(c_int), value :: n
  real(c_double), intent(in) :: z(n)
  type(pampac_entries), intent(inout) :: entries
  do i = 1, n - 1
    call pampac_add(entries, i, i, z(n) * exp(z(i)) - 2d0 * n**2)
    if (i > 1) call pampac_add(entries, i, i - 1, 1d0 * n**2)
    if (i > 1) call pampac_add(entries, i - 1, i, 1d0 * n**2)
  end do
  pampac_sparse_jacobian = 0
end function
";

const RUN: &str = "run c.ron --library lib.so --max-points 60";

fn built(compiler: &str, (name, source): (&str, &str), flags: &str, unknowns: usize) -> Desk {
    let desk = Desk::new("(start: \"zeros.txt\", lambda: (min: 0, max: 4))");
    desk.write("zeros.txt", "0 ".repeat(unknowns + 1));
    desk.write(name, source);
    let (include, mut command) = (root().join("pampac-cli/include"), Command::new(compiler));
    command
        .arg("-I")
        .arg(&include)
        .args((compiler == "gfortran").then(|| include.join("pampac.f90")));
    command.args(format!("-O1 -shared -fPIC {flags} {name} -o lib.so -lm").split_whitespace());
    assert!(
        command
            .current_dir(desk.path(""))
            .status()
            .unwrap()
            .success()
    );
    desk
}

#[test]
fn a_library_may_give_its_sparse_jacobian_or_its_pattern() {
    for (desk, workers) in [
        (built("cc", ("f.c", C), "-DSHIFT=0 -DJACOBIAN", 299), 2),
        (built("cc", ("f.c", C), "-DSHIFT=0", 299), 1),
        (built("gfortran", ("f.f90", FORTRAN), "", 299), 1),
    ] {
        desk.pampac(&format!("{RUN} --check-derivatives --workers {workers}"))
            .expect(0, &["λ = 3.5138"]);
        assert_eq!(
            desk.summary("runs/c")["corrector_reason"],
            "the Jacobian has 895 entries, as given"
        );
    }
}

#[test]
fn an_entry_before_the_first_column_is_refused() {
    let desk = built("cc", ("f.c", C), "-DSHIFT=1", 299);
    desk.pampac(&format!("{RUN} --corrector sparse-lu"))
        .expect(2, &["count from 0 in C"]);
}

#[cfg(target_os = "linux")]
#[test]
fn factors_that_would_not_fit_give_way_to_incomplete_ones() {
    let desk = built(
        "cc",
        ("f.c", C),
        "-DSHIFT=0 -DJACOBIAN -DSIDE=52",
        52 * 52 * 52,
    );
    desk.after(
        "ulimit -v 1500000",
        "run c.ron --library lib.so --max-points 2 --workers 1",
    )
    .expect(0, &[]);
    assert_eq!(desk.summary("runs/c")["corrector"], "incomplete-lu");
}
