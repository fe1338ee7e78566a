! u'' + lambda exp(u) = 0 on (0, 1), with the 100 inner points spread over the ranks of each worker.
! z is this rank's points, and then lambda.
module spread
  use mpi
  use pampac
  implicit none

  integer, parameter :: points = 100
  integer :: group, left, right

contains

  integer(c_int) function pampac_distribute(communicator) bind(C)
    integer(c_int), value :: communicator
    integer :: rank, ranks, error
    group = communicator
    call mpi_comm_rank(group, rank, error)
    call mpi_comm_size(group, ranks, error)
    left = merge(rank - 1, mpi_proc_null, rank > 0)
    right = merge(rank + 1, mpi_proc_null, rank < ranks - 1)
    pampac_distribute = (rank + 1)*points/ranks - rank*points/ranks
  end function

  integer(c_int) function pampac_start(n, z) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(out) :: z(n)
    z = 0
    pampac_start = 0
  end function

  integer(c_int) function compute_residual(n, z, r) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    real(c_double), intent(out) :: r(n - 1)
    real(c_double) :: u(0:n)
    integer :: error
    u = [0.0_c_double, z(1:n - 1), 0.0_c_double]
    call mpi_sendrecv(u(1), 1, mpi_double_precision, left, 0, u(n), 1, mpi_double_precision, right, 0, &
                      group, mpi_status_ignore, error)
    call mpi_sendrecv(u(n - 1), 1, mpi_double_precision, right, 0, u(0), 1, mpi_double_precision, left, 0, &
                      group, mpi_status_ignore, error)
    r = (u(0:n - 2) - 2*u(1:n - 1) + u(2:n))*(points + 1)**2 + z(n)*exp(u(1:n - 1))
    compute_residual = 0
  end function

  subroutine pampac_monitor_names(names, capacity) bind(C)
    integer(c_int), value :: capacity
    character(kind=c_char), intent(out) :: names(capacity)
    call pampac_set_names(names, "peak")
  end subroutine

  ! A monitor must be the same on all ranks.
  integer(c_int) function pampac_monitors(n, z, values) bind(C)
    integer(c_int), value :: n
    real(c_double), intent(in) :: z(n)
    real(c_double), intent(out) :: values(*)
    integer :: error
    call mpi_allreduce(maxval(z(1:n - 1)), values(1), 1, mpi_double_precision, mpi_max, group, error)
    pampac_monitors = 0
  end function

end module
