! Two arrays in a COMMON block.
subroutine advance(step)
  implicit none
  integer, parameter :: n = 6000000
  real(8) :: u(n), v(n)
  common /fields/ u, v
  integer :: step, i

  if (step == 1) then
    do i = 1, n
      v(i) = mod(i, 13)
    end do
  end if

  do i = 1, n
    u(i) = u(i) + step*v(i)
  end do
  print *, sum(u)
end subroutine

program blocks
  integer :: step
  do step = 1, 3
    call advance(step)
  end do
end program
