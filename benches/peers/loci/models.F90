! AUTO's side of the comparison of curves in two parameters: F with its analytic derivatives. A macro chooses the model.
#define P par(1)
#define Q par(2)
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: a, b

#if defined REACTOR
  a = exp(u(2))
  b = P * (1 - u(1)) * a
  f = [b - u(1), GAIN * b - (1 + COOLING) * u(2)]
  if (ijac == 0) return
  dfdu(:, 1) = [-P * a - 1, -GAIN * P * a]
  dfdu(:, 2) = [b, GAIN * b - 1 - COOLING]
  if (ijac == 1) return
  dfdp(:, 1) = [1d0, dble(GAIN)] * (1 - u(1)) * a
  dfdp(:, 2) = [0d0, merge(b, -u(2), Q == GAIN)]

#elif defined LORENZ_84
  associate (x => u(1), y => u(2), z => u(3), w => u(4))
    f = [-y * y - z * z - (x - Q) / 4 - 0.987d0 * w * w, x * (y - z) - y + 0.25d0, &
         x * (y + z) - z, (0.987d0 * x - 1.04d0) * w + P]
    if (ijac == 0) return
    dfdu(:, 1) = [-0.25d0, y - z, y + z, 0.987d0 * w]
    dfdu(:, 2) = [-2 * y, x - 1, x, 0d0]
    dfdu(:, 3) = [-2 * z, -x, x - 1, 0d0]
    dfdu(:, 4) = [-2 * 0.987d0 * w, 0d0, 0d0, 0.987d0 * x - 1.04d0]
  end associate
  if (ijac == 1) return
  dfdp(:, 1) = [0d0, 0d0, 0d0, 1d0]
  dfdp(:, 2) = [0.25d0, 0d0, 0d0, 0d0]

#elif defined FREIRE
  a = u(2) - u(1)
  b = Q * a + 0.933578d0 * a**3
  f = [(b - P * u(1) - 0.328578d0 * u(1)**3) / 0.6d0, 0.6d0 * u(2) - b - u(3), u(2)]
  if (ijac == 0) return
  b = Q + 3 * 0.933578d0 * a * a
  dfdu(:, 1) = [(-b - P - 3 * 0.328578d0 * u(1)**2) / 0.6d0, b, 0d0]
  dfdu(:, 2) = [b / 0.6d0, 0.6d0 - b, 1d0]
  dfdu(:, 3) = [0d0, -1d0, 0d0]
  if (ijac == 1) return
  dfdp(:, 1) = [-u(1) / 0.6d0, 0d0, 0d0]
  dfdp(:, 2) = [a / 0.6d0, -a, 0d0]

#elif defined DUFFING
  ! An oscillator gives the cosine and the sine of the forcing.
  associate (x => u(1), v => u(2), c => u(3), s => u(4))
    a = 1 - c * c - s * s
    f = [v, Q * c - 0.2d0 * v - x - x**3, a * c - P * s, a * s + P * c]
    if (ijac == 0) return
    dfdu(:, 1) = [0d0, -1 - 3 * x * x, 0d0, 0d0]
    dfdu(:, 2) = [1d0, -0.2d0, 0d0, 0d0]
    dfdu(:, 3) = [0d0, Q, a - 2 * c * c, P - 2 * c * s]
    dfdu(:, 4) = [0d0, 0d0, -P - 2 * c * s, a - 2 * s * s]
    if (ijac == 1) return
    dfdp(:, 1) = [0d0, 0d0, -s, c]
    dfdp(:, 2) = [0d0, c, 0d0, 0d0]
  end associate

#elif defined BRATU
  a = exp(u(1))
  f = [u(2), -P * a]
  if (ijac == 0) return
  dfdu(:, 1) = [0d0, f(2)]
  dfdu(:, 2) = [1d0, 0d0]
  if (ijac == 1) return
  dfdp(:, 1) = [0d0, -a]
  dfdp(:, 2) = 0
#endif
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t
#if defined DUFFING
  double precision, parameter :: turn = 8 * atan(1d0)
  u = [0d0, 0d0, cos(turn * t), sin(turn * t)]
  par([1, 2, 11]) = [3d0, 0d0, turn / 3]
#else
  u = 0
#endif
end subroutine

subroutine bcnd(ndim, par, icp, nbc, left, right, fb, ijac, dbc)
  implicit none
  integer, intent(in) :: ndim, icp(*), nbc, ijac
  double precision, intent(in) :: par(*), left(ndim), right(ndim)
  double precision, intent(out) :: fb(nbc)
  double precision, intent(inout) :: dbc(nbc, *)

  fb = left(1) - right(1) - Q
  if (ijac > 0) dbc(1, 1:4) = [1d0, 0d0, -1d0, 0d0]
  if (ijac > 1) dbc(1, 5:6) = [0d0, -1d0]
end subroutine

subroutine icnd(ndim, par, icp, nint, u, uold, udot, upold, fi, ijac, dint)
  implicit none
  integer, intent(in) :: ndim, icp(*), nint, ijac
  double precision, intent(in) :: par(*), u(ndim), uold(ndim), udot(ndim), upold(ndim)
  double precision, intent(out) :: fi(nint)
  double precision, intent(inout) :: dint(nint, *)

  fi = u(1)
  if (ijac > 0) dint(1, 1:2) = [1d0, 0d0]
  if (ijac > 1) dint(1, 3:4) = 0
end subroutine

subroutine pvls
end subroutine

subroutine fopt
end subroutine
