! u'' + lambda exp(u) = 0 on (0, 1) with u = 0 at the ends, by central differences.
! z is u at the n - 1 inner points, and then lambda.
module bratu
  use pampac
  implicit none

  ! Global state is fine: no two threads share it.
  real(c_double), allocatable :: padded(:)

contains

  logical(c_bool) function setup_globals(n) bind(C)
    integer(c_int), value :: n
    ! These have the compiler check the signatures.
    procedure(residual_interface), pointer :: residual => compute_residual
    procedure(monitors_interface), pointer :: monitors => pampac_monitors
    allocate (padded(0:n), source=0.0_c_double)
    setup_globals = associated(residual) .and. associated(monitors)
  end function

  integer(c_int) function compute_residual(n, z, r) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    real(c_double), intent(out) :: r(n - 1)
    padded(1:n - 1) = z(1:n - 1)
    r = (padded(0:n - 2) - 2*padded(1:n - 1) + padded(2:n))*n*n + z(n)*exp(padded(1:n - 1))
    compute_residual = 0
  end function

  ! The rest is optional.

  subroutine pampac_monitor_names(names, capacity) bind(C)
    integer(c_int), value :: capacity
    character(kind=c_char), intent(out) :: names(capacity)
    call pampac_set_names(names, "middle")
  end subroutine

  integer(c_int) function pampac_monitors(n, z, values) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    real(c_double), intent(out) :: values(*)
    values(1) = z(n/2)
    pampac_monitors = 0
  end function

  subroutine pampac_drawing_names(names, capacity) bind(C)
    integer(c_int), value :: capacity
    character(kind=c_char), intent(out) :: names(capacity)
    call pampac_set_names(names, "u")
  end subroutine

  integer(c_int) function pampac_draw(n, z, index, canvas) bind(C)
    integer(c_int), value :: n, index
    real(c_double), intent(in) :: z(n)
    type(pampac_canvas), intent(inout) :: canvas
    integer :: i
    call pampac_profile(canvas, z(1:n - 1), [(real(i, c_double)/n, i=1, n - 1)])
    pampac_draw = 0
  end function

end module
