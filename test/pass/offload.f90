module loops
  implicit none
  type particle
    real(8) :: x, v, rest(14)
  end type
contains
  subroutine ramp(a, n, c)
    integer :: n, i
    real(8) :: a(n), c
    do i = 1, n
      a(i) = i * c
    end do
  end subroutine

  real(8) function total(a)
    real(8) :: a(:)
    integer :: i
    total = 0
    do i = 1, size(a)
      total = total + a(i)
    end do
  end function

  integer function first_above(a, n, limit)
    integer :: n, i
    real(8) :: a(n), limit
    do i = 1, n
      if (a(i) > limit) exit
    end do
    first_above = i
  end function

  subroutine drift(p, from, to, dt)
    integer :: from, to, i
    type(particle) :: p(*)
    real(8) :: dt
    do i = from, to
      p(i)%x = p(i)%x + dt * p(i)%v
    end do
  end subroutine
end module

program offload
  use loops
  implicit none
  real(8), allocatable :: a(:)
  type(particle), allocatable :: p(:)
  integer :: n
  do n = 3, 5000, 333
    allocate (a(n), p(n))
    call ramp(a, n, 0.1d0)
    p%x = a
    p%v = 0.3d0
    call drift(p, 2, n, 0.7d0)
    print *, total(a), total(p%x), first_above(a, n, 200d0)
    deallocate (a, p)
  end do
end program
