/* How much memory this process may use, and how much it is using. */
#ifndef MAI_OS_MEMORY_H
#define MAI_OS_MEMORY_H

#include "os/base.h"

typedef struct mai_limit {
    size_t bytes;
    const char *source; /* where the limit comes from, for messages */
    bool soft;          /* MAI_MAX_RSS, to which the kernel does not hold the page cache */
    size_t hard_bytes;  /* the limit that the kernel enforces on all processes under it */
} mai_limit;

typedef struct mai_usage {
    size_t anonymous; /* resident and private, without mai_lazy_bytes */
    size_t mapped;    /* resident pages of files */
    size_t writable;  /* private writable mappings, an upper bound for `anonymous` */
} mai_usage;

/*
 * Returns the tightest of MAI_MAX_RSS, the cgroup's limit and the machine's memory. The limit is
 * determined by the first call.
 */
const mai_limit *mai_memory_limit(void);

/* The bytes of our anonymous memory that the kernel may reclaim at any time, as after MADV_FREE. */
extern _Atomic size_t mai_lazy_bytes;

mai_usage mai_memory_usage(void);
/* Returns the machine's available memory, which is MemAvailable. */
size_t mai_machine_spare(void);
/* Returns the peak resident size of the process. */
size_t mai_memory_peak(void);

/* The size of the process's page tables, which count against a cgroup's limit too. */
size_t mai_memory_page_tables(void);

/*
 * Returns how much of `room` to leave free for page tables and other kernel memory, and for growth
 * between two measurements.
 */
static inline size_t mai_memory_margin(size_t room)
{
    return 2 * MAI_MIB + room / 64;
}

/* Returns how much of the hard limit no process is using. */
size_t mai_memory_spare(void);

typedef struct mai_room {
    size_t left; /* what other processes have left within the limit */
    size_t fair; /* the part of `left` that is ours in a fair division among the peers */
} mai_room;

/*
 * Returns how much memory the process may use, given the anonymous memory that it `has` and the
 * amount that it `wants`. The caller must then reserve its part with mai_memory_take. Callers must
 * serialize their calls.
 */
mai_room mai_memory_room(size_t has, size_t wants);
/* Tells the peers that this process takes `bytes`. Returns whether that is more than before. */
bool mai_memory_take(size_t bytes);

/* Tells the peers that have soft memory how much of it this process wants. */
void mai_memory_want_soft(size_t bytes);

/* After that, returns our part of the `idle` bytes in a fair division among those peers. */
size_t mai_memory_soft_share(size_t idle);

/*
 * Returns the limit divided evenly among this process and the peers that mai_memory_room last saw.
 */
size_t mai_memory_even_share(void);

/*
 * Records how much memory this process shares with its parent. That memory is already counted
 * against the limit, so it is left out of our reservation.
 */
void mai_memory_inherit(size_t bytes);

typedef struct mai_paging {
    uint64_t faults;       /* major faults, which wait for a page of a mapped file */
    uint64_t minor_faults; /* all other faults */
    uint64_t blocks_read;
    uint64_t bytes_written; /* by direct I/O, or by making pages of files dirty */
    uint64_t user_ns;
} mai_paging;

/* Returns the counters of the whole process, from getrusage. */
mai_paging mai_memory_paging(void);
/* Returns the processor time that this thread has spent in user mode. */
uint64_t mai_thread_user_ns(void);

/* Returns how many mappings a process may have, which is vm.max_map_count. */
size_t mai_max_mappings(void);

size_t mai_machine_memory(void);

#endif
