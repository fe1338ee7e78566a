! AUTO's side of the comparison of orbits: F with its analytic derivatives. A macro chooses the model.
! PAR(1) is lambda. The start point comes from the constants U and PAR.
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)

#if defined REACTOR
  double precision, parameter :: gains(2) = [1d0, dble(GAIN)], loss = 1 + COOLING
  double precision :: growth, rate
  growth = exp(u(2))
  rate = par(1) * (1 - u(1)) * growth
  f = gains * rate - [u(1), loss * u(2)]
  if (ijac == 0) return
  dfdu(:, 1) = -gains * par(1) * growth - [1d0, 0d0]
  dfdu(:, 2) = gains * rate - [0d0, loss]
  if (ijac == 2) dfdp(:, 1) = gains * (1 - u(1)) * growth

#elif defined LORENZ
  f = [10 * (u(2) - u(1)), (par(1) - u(3)) * u(1) - u(2), u(1) * u(2) - 8d0 / 3 * u(3)]
  if (ijac == 0) return
  dfdu(:, 1) = [-10d0, par(1) - u(3), u(2)]
  dfdu(:, 2) = [10d0, -1d0, u(1)]
  dfdu(:, 3) = [0d0, -u(1), -8d0 / 3]
  if (ijac == 2) dfdp(:, 1) = [0d0, u(1), 0d0]

#elif defined LORENZ_84
  associate (x => u(1), y => u(2), z => u(3), w => u(4))
    f = [-y * y - z * z - (x - 2) / 4 - 0.987d0 * w * w, x * y - x * z - y + 0.25d0, &
         x * y + x * z - z, (0.987d0 * x - 1.04d0) * w + par(1)]
    if (ijac == 0) return
    dfdu(:, 1) = [-0.25d0, y - z, y + z, 0.987d0 * w]
    dfdu(:, 2) = [-2 * y, x - 1, x, 0d0]
    dfdu(:, 3) = [-2 * z, -x, x - 1, 0d0]
    dfdu(:, 4) = [-2 * 0.987d0 * w, 0d0, 0d0, 0.987d0 * x - 1.04d0]
  end associate
  if (ijac == 2) dfdp(:, 1) = [0d0, 0d0, 0d0, 1d0]

#elif defined HODGKIN_HUXLEY
  ! The rates at which the gates m, h and n open and close, and their derivatives in V.
  double precision :: alpha(3), beta(3), dalpha(3), dbeta(3)
  integer :: i
  associate (v => u(1), m => u(2), h => u(3), n => u(4))
    call ramp(1d0, (v + 40) / 10, alpha(1), dalpha(1))
    call ramp(0.1d0, (v + 55) / 10, alpha(3), dalpha(3))
    alpha(2) = 0.07d0 * exp(-(v + 65) / 20)
    beta = [4 * exp(-(v + 65) / 18), 1 / (1 + exp(-(v + 35) / 10)), 0.125d0 * exp(-(v + 65) / 80)]
    f(1) = par(1) - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3d0 * (v + 54.4d0)
    f(2:4) = alpha * (1 - u(2:4)) - beta * u(2:4)
    if (ijac == 0) return
    dalpha(2) = -alpha(2) / 20
    dbeta = [-beta(1) / 18, beta(2) * (1 - beta(2)) / 10, -beta(3) / 80]
    dfdu(1, :) = [-120 * m**3 * h - 36 * n**4 - 0.3d0, -360 * m**2 * h * (v - 50), &
                  -120 * m**3 * (v - 50), -144 * n**3 * (v + 77)]
  end associate
  dfdu(2:4, 1) = dalpha * (1 - u(2:4)) - dbeta * u(2:4)
  dfdu(2:4, 2:4) = 0
  do i = 1, 3
    dfdu(i + 1, i + 1) = -alpha(i) - beta(i)
  end do
  if (ijac == 2) dfdp(:, 1) = [1d0, 0d0, 0d0, 0d0]
contains
  ! height x / (1 - exp(-x)), and its derivative in V = 10 x.
  subroutine ramp(height, x, rate, slope)
    double precision, intent(in) :: height, x
    double precision, intent(out) :: rate, slope
    double precision :: decay
    if (abs(x) < 1d-3) then
      rate = height * (1 + x / 2 + x * x / 12)
      slope = height * (0.5d0 + x / 6) / 10
    else
      decay = exp(-x)
      rate = height * x / (1 - decay)
      slope = (height - rate * decay) / (1 - decay) / 10
    end if
  end subroutine

#elif defined VAN_DER_POL
  f = [STIFFNESS * (u(2) + u(1) - u(1)**3 / 3), par(1) - u(1)]
  if (ijac == 0) return
  dfdu(:, 1) = [STIFFNESS * (1 - u(1)**2), -1d0]
  dfdu(:, 2) = [dble(STIFFNESS), 0d0]
  if (ijac == 2) dfdp(:, 1) = [0d0, 1d0]

#elif defined FITZHUGH_NAGUMO
  f = [3 * (u(1) + u(2)) - u(1)**3, (par(1) - u(1) - 0.8d0 * u(2)) / 3]
  if (ijac == 0) return
  dfdu(:, 1) = [3 - 3 * u(1)**2, -1d0 / 3]
  dfdu(:, 2) = [3d0, -0.8d0 / 3]
  if (ijac == 2) dfdp(:, 1) = [0d0, 1d0 / 3]

#elif defined HARVESTING
  double precision :: spared
  spared = exp(-5 * u(1))
  f = [3 * u(1) * (1 - u(1)) - u(1) * u(2) - par(1) * (1 - spared), u(2) * (3 * u(1) - 1)]
  if (ijac == 0) return
  dfdu(:, 1) = [3 - 6 * u(1) - u(2) - 5 * par(1) * spared, 3 * u(2)]
  dfdu(:, 2) = [-u(1), 3 * u(1) - 1]
  if (ijac == 2) dfdp(:, 1) = [spared - 1, 0d0]

#elif defined DUFFING
  ! AUTO has no time in the F of an orbit, so an oscillator gives the cosine and the sine. PAR(2) is
  ! the amplitude of the forcing.
  double precision :: gap
  associate (x => u(1), v => u(2), c => u(3), s => u(4))
    gap = 1 - c * c - s * s
    f = [v, par(2) * c - 0.2d0 * v - x - x**3, gap * c - par(1) * s, gap * s + par(1) * c]
    if (ijac == 0) return
    dfdu(:, 1) = [0d0, -1 - 3 * x * x, 0d0, 0d0]
    dfdu(:, 2) = [1d0, -0.2d0, 0d0, 0d0]
    dfdu(:, 3) = [0d0, par(2), gap - 2 * c * c, par(1) - 2 * c * s]
    dfdu(:, 4) = [0d0, 0d0, -par(1) - 2 * c * s, gap - 2 * s * s]
    if (ijac == 1) return
    dfdp(:, 1) = [0d0, 0d0, -s, c]
    dfdp(:, 2) = [0d0, c, 0d0, 0d0]
  end associate

#elif defined BRATU
  double precision :: source
  source = exp(u(1))
  f = [u(2), -par(1) * source]
  if (ijac == 0) return
  dfdu(:, 1) = [0d0, f(2)]
  dfdu(:, 2) = [1d0, 0d0]
  if (ijac == 2) dfdp(:, 1) = [0d0, -source]
#endif
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t
#if defined DUFFING
  ! The oscillator alone, at the frequency 3.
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

  ! The columns of dbc are for the left end, the right end, and then the parameters.
  if (ijac > 0) dbc(:, 1:2 * ndim + ijac - 1) = 0
  if (ijac > 0) dbc(1, 1) = 1
#if defined INTEGRAL
  fb = left(1) - right(1)
  if (ijac > 0) dbc(1, ndim + 1) = -1
#else
  fb = [left(1), right(1)]
  if (ijac > 0) dbc(2, ndim + 1) = 1
#endif
end subroutine

subroutine icnd(ndim, par, icp, nint, u, uold, udot, upold, fi, ijac, dint)
  implicit none
  integer, intent(in) :: ndim, icp(*), nint, ijac
  double precision, intent(in) :: par(*), u(ndim), uold(ndim), udot(ndim), upold(ndim)
  double precision, intent(out) :: fi(nint)
  double precision, intent(inout) :: dint(nint, *)

  fi = u(1)
  if (ijac > 0) dint(1, 1:ndim + ijac - 1) = 0
  if (ijac > 0) dint(1, 1) = 1
end subroutine

! For a boundary value problem, PAR(2) reports the entry of the state at t = 0 that is compared.
subroutine pvls(ndim, u, par)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(in) :: u(ndim)
  double precision, intent(inout) :: par(*)
#if defined BRATU
  double precision, external :: getp
  par(2) = getp('BV0', ENTRY + 1, u)
#endif
end subroutine

subroutine fopt
end subroutine
