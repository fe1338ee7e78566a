! The interfaces of the functions that `pampac run CONFIG --library FILE` looks for.
! pampac.h says what each does. Only compute_residual is required.
!
! Write each as a bind(C) function of that name. To have the compiler check one, point to it:
!   procedure(residual_interface), pointer :: checked => compute_residual
module pampac
  use, intrinsic :: iso_c_binding, only: c_bool, c_char, c_double, c_int, c_null_char
  implicit none

  ! The status that ends the run. 0 is success, and any other asks for a shorter step.
  integer(c_int), parameter :: pampac_fatal = -999

  abstract interface
    ! compute_residual
    integer(c_int) function residual_interface(n, z, r) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(in) :: z(n)
      real(c_double), intent(out) :: r(n - 1)
    end function

    ! single_corrector_step
    integer(c_int) function corrector_interface(n, z, tangent) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(inout) :: z(n)
      real(c_double), intent(in) :: tangent(n)
    end function

    ! write_coordinates and pampac_linearize
    integer(c_int) function point_interface(n, z) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(in) :: z(n)
    end function

    ! setup_globals
    logical(c_bool) function setup_interface(n) bind(C)
      import :: c_bool, c_int
      integer(c_int), value :: n
    end function

    ! teardown_globals
    subroutine teardown_interface() bind(C)
    end subroutine

    ! pampac_jacobian_product, where `input` has n entries, and pampac_precondition and pampac_mass,
    ! where it has n - 1
    integer(c_int) function operator_interface(n, z, input, output) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(in) :: z(n), input(*)
      real(c_double), intent(out) :: output(n - 1)
    end function

    ! pampac_scales
    subroutine scales_interface(n, scales) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(inout) :: scales(n)
    end subroutine

    ! pampac_monitor_names
    subroutine names_interface(names, capacity) bind(C)
      import :: c_char, c_int
      integer(c_int), value :: capacity
      character(kind=c_char), intent(out) :: names(capacity)
    end subroutine

    ! pampac_monitors
    integer(c_int) function monitors_interface(n, z, values) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(in) :: z(n)
      real(c_double), intent(out) :: values(*)
    end function

    ! pampac_thread_safe
    logical(c_bool) function thread_safe_interface() bind(C)
      import :: c_bool
    end function
  end interface

contains

  ! For pampac_monitor_names: copies a text such as "speed,energy" into `names`.
  subroutine pampac_set_names(names, text)
    character(kind=c_char), intent(out) :: names(:)
    character(len=*), intent(in) :: text
    integer :: i
    names = c_null_char
    do i = 1, min(len_trim(text), size(names) - 1)
      names(i) = text(i:i)
    end do
  end subroutine

end module
