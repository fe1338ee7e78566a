! A time-stepper of your own, for `pampac orbits`: the classical Runge-Kutta method, here for
! w' = (lambda + i (1 + |w|**2) - |w|**2) w with w = x + i y. z is (x, y, lambda).
! The orbits have the radius sqrt(lambda) and the period 2 pi / (1 + lambda).
module stepper
  use pampac
  implicit none

contains

  real(c_double) function pampac_time_step() bind(C)
    pampac_time_step = 0.01d0
  end function

  integer(c_int) function pampac_advance(n, z, t, dt) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(inout) :: z(n)
    real(c_double), value :: t, dt
    real(c_double) :: a(2), b(2), c(2), d(2)
    a = velocity(z(1:2), z(3))
    b = velocity(z(1:2) + dt/2*a, z(3))
    c = velocity(z(1:2) + dt/2*b, z(3))
    d = velocity(z(1:2) + dt*c, z(3))
    z(1:2) = z(1:2) + dt/6*(a + 2*b + 2*c + d)
    pampac_advance = 0
  end function

  pure function velocity(w, lambda)
    real(c_double), intent(in) :: w(2), lambda
    real(c_double) :: velocity(2)
    velocity = (lambda - sum(w**2))*w + (1 + sum(w**2))*[-w(2), w(1)]
  end function

  ! Optional: this has the compiler check the signatures.
  logical(c_bool) function setup_globals(n) bind(C)
    integer(c_int), value :: n
    procedure(time_step_interface), pointer :: time_step => pampac_time_step
    procedure(advance_interface), pointer :: advance => pampac_advance
    setup_globals = n == 3 .and. associated(time_step) .and. associated(advance)
  end function

end module
