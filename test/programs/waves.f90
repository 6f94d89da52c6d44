! A wave on a membrane, with a checkpoint halfway. It takes 384 MiB.
program waves
  implicit none
  integer, parameter :: n = 4096
  real(8), allocatable :: before(:, :), now(:, :), next(:, :)
  integer :: i, j, step, checkpoint

  allocate (now(n, n))
  do concurrent(j=1:n, i=1:n)
    now(i, j) = mod(i*7 + j*13, 101)/101.0d0
  end do
  before = now
  next = now
  do step = 1, 4
    next(2:n - 1, 2:n - 1) = -before(2:n - 1, 2:n - 1) + 0.5d0*(now(1:n - 2, 2:n - 1) &
        + now(3:n, 2:n - 1) + now(2:n - 1, 1:n - 2) + now(2:n - 1, 3:n))
    call move_alloc(now, before)
    now = next
    if (step == 2) then
      open (newunit=checkpoint, status='scratch', form='unformatted')
      write (checkpoint) now
      now = 0
      rewind (checkpoint)
      read (checkpoint) now
      close (checkpoint)
    end if
    print *, step, sum(now), maxval(now)
  end do
end program
