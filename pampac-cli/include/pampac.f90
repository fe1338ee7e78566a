! The interfaces of the functions that `pampac run CONFIG --library FILE` looks for.
! pampac.h says what each does. Only compute_residual is required, and `pampac orbits` and `pampac bvp`
! can do without it.
!
! Write each as a bind(C) function of that name. To have the compiler check one, point to it:
!   procedure(residual_interface), pointer :: checked => compute_residual
module pampac
  use, intrinsic :: iso_c_binding, only: c_bool, c_char, c_double, c_f_procpointer, c_funptr, c_int, c_int64_t, c_null_char
  implicit none

  ! The status that ends the run. 0 is success, and any other asks for a shorter step.
  integer(c_int), parameter :: pampac_fatal = -999

  ! Takes the picture of one solution for the report, by pampac_profile or pampac_field.
  type, bind(C) :: pampac_canvas
    type(c_funptr) :: draw
  end type

  ! Collects the entries of a sparse matrix, by pampac_add.
  type, bind(C) :: pampac_entries
    type(c_funptr) :: add
  end type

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

    ! pampac_sparse_jacobian
    integer(c_int) function sparse_jacobian_interface(n, z, entries) bind(C)
      import :: c_double, c_int, pampac_entries
      integer(c_int), value :: n
      real(c_double), intent(in) :: z(n)
      type(pampac_entries), intent(inout) :: entries
    end function

    ! pampac_sparsity
    integer(c_int) function sparsity_interface(n, entries) bind(C)
      import :: c_int, pampac_entries
      integer(c_int), value :: n
      type(pampac_entries), intent(inout) :: entries
    end function

    ! What pampac_add calls
    subroutine add_interface(entries, row, column, entry) bind(C)
      import :: c_double, c_int, pampac_entries
      type(pampac_entries), intent(inout) :: entries
      integer(c_int), value :: row, column
      real(c_double), value :: entry
    end subroutine

    ! pampac_scales
    subroutine scales_interface(n, scales) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(inout) :: scales(n)
    end subroutine

    ! pampac_prolong
    integer(c_int) function prolong_interface(m, guide, n, x) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: m, n
      real(c_double), intent(in) :: guide(m)
      real(c_double), intent(out) :: x(n)
    end function

    ! pampac_monitor_names, pampac_drawing_names and pampac_parameter_names.
    ! The values of the parameters follow z, so declare that as z(*).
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

    ! pampac_residual_at
    integer(c_int) function residual_at_interface(n, z, t, r) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(in) :: z(n)
      real(c_double), value :: t
      real(c_double), intent(out) :: r(n - 1)
    end function

    ! pampac_forcing_period
    real(c_double) function forcing_period_interface(lambda) bind(C)
      import :: c_double
      real(c_double), value :: lambda
    end function

    ! pampac_forcing_period_of
    real(c_double) function forcing_period_of_interface(parameters) bind(C)
      import :: c_double
      real(c_double), intent(in) :: parameters(*)
    end function

    ! pampac_boundary
    integer(c_int) function boundary_interface(n, first, last, conditions) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(in) :: first(n), last(n)
      real(c_double), intent(out) :: conditions(*)
    end function

    ! pampac_integrals
    integer(c_int) function integrals_interface() bind(C)
      import :: c_int
    end function

    ! pampac_integrands
    integer(c_int) function integrands_interface(n, z, t, values) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(in) :: z(n)
      real(c_double), value :: t
      real(c_double), intent(out) :: values(*)
    end function

    ! pampac_time_step
    real(c_double) function time_step_interface() bind(C)
      import :: c_double
    end function

    ! pampac_advance
    integer(c_int) function advance_interface(n, z, t, dt) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(inout) :: z(n)
      real(c_double), value :: t, dt
    end function

    ! pampac_draw. The index counts from 0.
    integer(c_int) function draw_interface(n, z, index, canvas) bind(C)
      import :: c_double, c_int, pampac_canvas
      integer(c_int), value :: n, index
      real(c_double), intent(in) :: z(n)
      type(pampac_canvas), intent(inout) :: canvas
    end function

    ! What pampac_profile and pampac_field call.
    subroutine canvas_interface(canvas, columns, rows, values, x, y) bind(C)
      import :: c_double, c_int, pampac_canvas
      type(pampac_canvas), intent(inout) :: canvas
      integer(c_int), value :: columns, rows
      real(c_double), intent(in) :: values(*)
      real(c_double), intent(in), optional :: x(*), y(*)
    end subroutine

    ! pampac_distribute. The communicator is an ordinary handle of Fortran's MPI.
    integer(c_int) function distribute_interface(communicator) bind(C)
      import :: c_int
      integer(c_int), value :: communicator
    end function

    ! pampac_start
    integer(c_int) function start_interface(n, z) bind(C)
      import :: c_double, c_int
      integer(c_int), value :: n
      real(c_double), intent(out) :: z(n)
    end function

    ! pampac_numbering. The indices count from 0.
    subroutine numbering_interface(n, indices) bind(C)
      import :: c_int, c_int64_t
      integer(c_int), value :: n
      integer(c_int64_t), intent(out) :: indices(n - 1)
    end subroutine

    ! pampac_thread_safe
    logical(c_bool) function thread_safe_interface() bind(C)
      import :: c_bool
    end function
  end interface

contains

  ! Adds an entry to a sparse matrix. Here rows and columns count from 1.
  subroutine pampac_add(entries, row, column, entry)
    type(pampac_entries), intent(inout) :: entries
    integer, intent(in) :: row, column
    real(c_double), intent(in) :: entry
    procedure(add_interface), pointer :: add
    call c_f_procpointer(entries%add, add)
    call add(entries, int(row - 1, c_int), int(column - 1, c_int), entry)
  end subroutine

  ! Draws values at the positions x, or against their index.
  subroutine pampac_profile(canvas, values, x)
    type(pampac_canvas), intent(inout) :: canvas
    real(c_double), intent(in) :: values(:)
    real(c_double), intent(in), optional :: x(size(values))
    procedure(canvas_interface), pointer :: draw
    call c_f_procpointer(canvas%draw, draw)
    call draw(canvas, size(values, kind=c_int), 0_c_int, values, x)
  end subroutine

  ! Draws values(i, j) at the positions x(i) and y(j), or against i and j.
  subroutine pampac_field(canvas, values, x, y)
    type(pampac_canvas), intent(inout) :: canvas
    real(c_double), intent(in) :: values(:, :)
    real(c_double), intent(in), optional :: x(size(values, 1)), y(size(values, 2))
    procedure(canvas_interface), pointer :: draw
    call c_f_procpointer(canvas%draw, draw)
    call draw(canvas, size(values, 1, c_int), size(values, 2, c_int), values, x, y)
  end subroutine

  ! For the functions that give names: copies a text such as "speed,energy" into `names`.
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
