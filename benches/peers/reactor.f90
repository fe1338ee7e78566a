! The equilibria of a stirred reactor, for AUTO. The unknowns are (u, v), and PAR(1) is D.
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  use counts
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision, parameter :: b = 18, beta = 3, gain(2) = [1d0, b]
  double precision :: growth, rate

  call count_call(ijac)
  growth = exp(u(2))
  rate = par(1) * (1 - u(1)) * growth
  f = gain * rate - [u(1), (1 + beta) * u(2)]
  if (ijac == 0) return
  dfdu(:, 1) = -gain * par(1) * growth - [1d0, 0d0]
  dfdu(:, 2) = gain * rate - [0d0, 1 + beta]
  if (ijac == 2) dfdp(:, 1) = gain * (1 - u(1)) * growth
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t

  u = 0
  par(1) = 0
end subroutine

subroutine bcnd
end subroutine

subroutine pvls
end subroutine
