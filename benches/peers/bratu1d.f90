! u'' + lambda exp(u) = 0 with u(0) = u(1) = 0, for AUTO. The unknowns are (u, u'). PAR(1) is
! lambda, and PAR(2) reports u'(0).
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  use counts
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: source

  call count_call(ijac)
  source = exp(u(1))
  f = [u(2), -par(1) * source]
  if (ijac == 0) return
  dfdu(:, 1) = [0d0, f(2)]
  dfdu(:, 2) = [1d0, 0d0]
  if (ijac == 2) dfdp(:, 1) = [0d0, -source]
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t

  u = 0
  par(1:2) = 0
end subroutine

subroutine bcnd(ndim, par, icp, nbc, left, right, fb, ijac, dbc)
  implicit none
  integer, intent(in) :: ndim, icp(*), nbc, ijac
  double precision, intent(in) :: par(*), left(ndim), right(ndim)
  double precision, intent(out) :: fb(nbc)
  double precision, intent(inout) :: dbc(nbc, *)

  fb = [left(1), right(1)]
  if (ijac == 0) return
  ! The columns are for the left end, the right end, and then the parameters.
  dbc(:, 1:2 * ndim) = 0
  dbc(1, 1) = 1
  dbc(2, ndim + 1) = 1
  if (ijac == 2) dbc(:, 2 * ndim + 1) = 0
end subroutine

subroutine pvls(ndim, u, par)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(in) :: u(ndim)
  double precision, intent(inout) :: par(*)
  double precision, external :: getp

  par(2) = getp('BV0', 2, u)
end subroutine
