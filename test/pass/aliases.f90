module updates
  implicit none
contains
  ! Its arguments are disjoint within one call, but not from one call to the next.
  subroutine mix(left, right)
    integer(8), intent(inout) :: left
    integer(8), intent(in) :: right
    left = ieor(left, right + 1)
  end subroutine

  subroutine within(table, pairs, n)
    integer, intent(in) :: n, pairs(2, n)
    integer(8), intent(inout) :: table(*)
    integer :: k
    ! CHECK-DAG: aliases.f90:[[@LINE+1]]:{{.*}} loop not batched: each access depends on an earlier one
    do k = 1, n
      call mix(table(pairs(1, k)), table(pairs(2, k)))
    end do
  end subroutine

  subroutine between(table, other, pairs, n)
    integer, intent(in) :: n, pairs(2, n)
    integer(8), intent(inout), target :: table(*), other(*)
    integer :: k
    ! CHECK-DAG: aliases.f90:[[@LINE+1]]:{{.*}} loop batches 1 gather, 1 scatter, unless its arrays overlap
    do k = 1, n
      call mix(table(pairs(1, k)), other(pairs(2, k)))
    end do
  end subroutine
end module

program aliases
  use updates
  implicit none
  integer, parameter :: length = 1000, n = 3000
  integer(8), allocatable :: table(:), other(:)
  integer, allocatable :: pairs(:, :)
  integer :: k
  table = [(int(k, 8)**2, k = 1, length)]
  other = 3 * table
  allocate(pairs(2, n))
  pairs(1, :) = [(1 + mod(k * 337, length), k = 1, n)]
  pairs(2, :) = 1 + mod(pairs(1, :) + 662, length)
  call within(table, pairs, n)
  call between(other, table, pairs, n)
  print *, sum(table), sum(other)
end program
