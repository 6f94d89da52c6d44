! Jacobi's iteration, with allocatables, array syntax and assumed-shape arguments.
module relaxation
  implicit none
contains
  subroutine relax(to, from, source)
    real(8), intent(inout) :: to(:, :)
    real(8), intent(in) :: from(:, :), source(:, :)
    integer :: n
    n = size(from, 1)
    to(2:n - 1, 2:n - 1) = 0.25d0*(from(1:n - 2, 2:n - 1) + from(3:n, 2:n - 1) &
        + from(2:n - 1, 1:n - 2) + from(2:n - 1, 3:n) + source(2:n - 1, 2:n - 1))
  end subroutine
end module

program jacobi
  use iso_c_binding
  use relaxation
  implicit none
  interface
    subroutine start_phase() bind(c)
    end subroutine
    subroutine end_phase_of(sweeps) bind(c)
      import c_int
      integer(c_int), value :: sweeps
    end subroutine
  end interface
  real(8), allocatable :: now(:, :), next(:, :), source(:, :)
  real(8) :: change
  character(len=20) :: word
  integer :: mebibytes, sweeps, n, i, j, sweep

  call get_command_argument(1, word)
  read (word, *) mebibytes
  call get_command_argument(2, word)
  read (word, *) sweeps
  n = int(sqrt(mebibytes*1048576d0/24))
  allocate (now(n, n), next(n, n), source(n, n))
  do j = 1, n
    do i = 1, n
      source(i, j) = mod(i + 3*j, 7)
    end do
  end do
  now = 0
  next = 0

  call start_phase()
  do sweep = 1, sweeps
    call relax(next, now, source)
    change = sum(abs(next - now))
    now = next
  end do
  call end_phase_of(sweeps)
  print *, change, sum(now), maxval(now)
end program
