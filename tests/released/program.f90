! A user's library, as it was written for the release at commit acc8d20. See README.md here.
module brusselator
  use pampac
  implicit none
  real(c_double) :: j(2, 2)

contains

  logical(c_bool) function setup_globals(n) bind(C)
    integer(c_int), value :: n
    procedure(residual_interface), pointer :: residual => compute_residual
    procedure(point_interface), pointer :: linearize => pampac_linearize
    procedure(operator_interface), pointer :: mass => pampac_mass
    procedure(names_interface), pointer :: names => pampac_monitor_names
    procedure(monitors_interface), pointer :: monitors => pampac_monitors
    procedure(teardown_interface), pointer :: teardown => teardown_globals
    setup_globals = n == 3
  end function

  subroutine teardown_globals() bind(C)
    print '(a)', "torn down"
  end subroutine

  integer(c_int) function compute_residual(n, z, r) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    real(c_double), intent(out) :: r(n - 1)
    r(2) = z(3)*z(1) - z(1)**2*z(2)
    r(1) = 1 - z(1) - r(2)
    compute_residual = merge(pampac_fatal, 0, z(1) > 100)
  end function

  integer(c_int) function pampac_linearize(n, z) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    j(2, :) = [z(3) - 2*z(1)*z(2), -z(1)**2]
    j(1, :) = [-1, 0] - j(2, :)
    pampac_linearize = 0
  end function

  integer(c_int) function pampac_jacobian_product(n, z, input, output) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n), input(*)
    real(c_double), intent(out) :: output(n - 1)
    output = matmul(j, input(1:2))
    pampac_jacobian_product = 0
  end function

  integer(c_int) function pampac_mass(n, z, input, output) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n), input(*)
    real(c_double), intent(out) :: output(n - 1)
    output = 2*input(1:2)
    pampac_mass = 0
  end function

  subroutine pampac_monitor_names(names, capacity) bind(C)
    integer(c_int), value :: capacity
    character(kind=c_char), intent(out) :: names(capacity)
    call pampac_set_names(names, "x,y")
  end subroutine

  integer(c_int) function pampac_monitors(n, z, values) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    real(c_double), intent(out) :: values(*)
    values(1:2) = z(1:2)
    pampac_monitors = 0
  end function

end module
