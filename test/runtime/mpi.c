// Ranks exchange managed buffers over shared memory while they are evicted, modified and resent.
// RUN: env OMPI_CC=mai-cc mpicc -O2 -D_GNU_SOURCE -I%support %s -o %t
// RUN: %tight MAI_MAX_RSS=64M TMPDIR=$MAI_PATH %mpirun -n 2 %t 2>&1 | FileCheck %s --implicit-check-not=errno
// CHECK-COUNT-2: right
#include "inspect.h"

#include <mpi.h>
#include <pthread.h>
#include <stdatomic.h>

#define BYTES (24 * MIB)

static char *out, *in;
static atomic_bool stop;

static void *migrate(void *unused)
{
    while (!stop)
        REQUIRE(mai_prefetch(out, BYTES) == 0 && mai_reclaim_all() == 0 &&
                mai_prefetch(in, BYTES) == 0 && mai_reclaim_all() == 0);
    return unused;
}

static void exchange(int other, uint64_t mine, uint64_t theirs)
{
    fill(out, BYTES, mine);
    MPI_Sendrecv(out, BYTES, MPI_BYTE, other, 0, in, BYTES, MPI_BYTE, other, 0, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
    REQUIRE(holds(in, BYTES, theirs));
}

static void put(MPI_Win window, int other, uint64_t mine, uint64_t theirs)
{
    fill(out, BYTES, mine);
    MPI_Win_fence(0, window);
    MPI_Put(out, BYTES, MPI_BYTE, other, 0, BYTES, MPI_BYTE, window);
    MPI_Win_fence(0, window);
    REQUIRE(holds(in, BYTES, theirs));
}

static void check_alloc_mem(void)
{
    char *pinned;
    REQUIRE(MPI_Alloc_mem(8 * MIB, MPI_INFO_NULL, (void *)&pinned) == MPI_SUCCESS);
    fill(pinned, 8 * MIB, 5);
    REQUIRE(mai_reclaim_all() == 0 && !is_cold(pinned) && stats().excluded_bytes == 8 * MIB);
    REQUIRE(MPI_Free_mem(pinned) == MPI_SUCCESS && stats().excluded_bytes == 0);
}

int main(int argc, char **argv)
{
    int rank;
    int provided;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    check_alloc_mem();
    out = filled(BYTES, 0);
    in = filled(BYTES, 0);
    MPI_Win window;
    MPI_Win_create(in, BYTES, 1, MPI_INFO_NULL, MPI_COMM_WORLD, &window);
    pthread_t migrator;
    REQUIRE(pthread_create(&migrator, NULL, migrate, NULL) == 0);
    for (uint64_t round = 0; round < 80; round += 4) {
        exchange(1 - rank, round + (uint64_t)rank, round + 1 - (uint64_t)rank);
        put(window, 1 - rank, round + 2 + (uint64_t)rank, round + 3 - (uint64_t)rank);
    }
    stop = 1;
    pthread_join(migrator, NULL);
    MPI_Win_free(&window);
    MPI_Finalize();
    puts("right");
}
