! What both of the problems for AUTO share: counts of the calls of FUNC, which are printed at exit,
! and the routines that AUTO links to but neither problem needs.
module counts
  use, intrinsic :: iso_c_binding
  implicit none
  integer :: residuals = 0, jacobians = 0

  interface
    integer(c_int) function atexit(handler) bind(c)
      import
      type(c_funptr), value :: handler
    end function
  end interface

contains

  subroutine count_call(ijac)
    integer, intent(in) :: ijac
    if (residuals == 0) then
      if (atexit(c_funloc(print_counts)) /= 0) error stop 'atexit failed'
    end if
    residuals = residuals + 1
    if (ijac > 0) jacobians = jacobians + 1
  end subroutine

  subroutine print_counts() bind(c)
    print '(a, i0)', 'residuals ', residuals, 'jacobians ', jacobians
  end subroutine
end module

subroutine icnd
end subroutine

subroutine fopt
end subroutine
