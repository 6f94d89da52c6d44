/*
 * Two processes that wait for each other after each sweep, as MPI ranks do. One sweeps a sixth of
 * the bytes that the other does, and has three times that from an earlier phase that it no longer
 * uses.
 */
#include "../programs/phase.h"
#include "check.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    pthread_barrier_t *barrier =
        mmap(NULL, sizeof *barrier, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_barrierattr_t shared;
    pthread_barrierattr_init(&shared);
    pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    pthread_barrier_init(barrier, &shared, 2);
    pid_t small = fork();
    size_t bytes = work.bytes / 10 * (small == 0 ? 1 : 6);
    void *earlier = small == 0 ? filled(work.bytes / 10 * 3, 2) : NULL;
    void *volatile array = filled(bytes, 1);
    for (int sweep = -3 * work.sweeps; sweep < work.sweeps; sweep++) {
        if (sweep == 0)
            start_phase();
        REQUIRE(holds(array, bytes, 1));
        pthread_barrier_wait(barrier);
    }
    if (small == 0)
        return !holds(earlier, work.bytes / 10 * 3, 2);
    end_phase_of(work.sweeps);
    int status;
    return waitpid(small, &status, 0) != small || status != 0;
}
