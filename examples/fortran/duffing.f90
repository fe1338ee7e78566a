! Duffing's oscillator x'' + 0.2 x' + x + x**3 = cos(omega t), for `pampac orbits`. z is (x, x', omega).
module duffing
  use pampac
  implicit none

contains

  integer(c_int) function pampac_residual_at(n, z, t, r) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    real(c_double), value :: t
    real(c_double), intent(out) :: r(n - 1)
    r = [z(2), cos(z(3)*t) - 0.2d0*z(2) - z(1) - z(1)**3]
    pampac_residual_at = 0
  end function

  real(c_double) function pampac_forcing_period(omega) bind(C)
    real(c_double), value :: omega
    pampac_forcing_period = 8*atan(1d0)/omega
  end function

  ! Optional: this has the compiler check the signatures.
  logical(c_bool) function setup_globals(n) bind(C)
    integer(c_int), value :: n
    procedure(residual_at_interface), pointer :: residual => pampac_residual_at
    procedure(forcing_period_interface), pointer :: period => pampac_forcing_period
    setup_globals = n == 3 .and. associated(residual) .and. associated(period)
  end function

end module
