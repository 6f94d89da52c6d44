/* How much memory this process may use, and how much it does. */
#ifndef MAI_OS_MEMORY_H
#define MAI_OS_MEMORY_H

#include "os/base.h"

typedef struct mai_limit {
    size_t bytes;
    const char *source; /* for messages */
    bool soft;          /* the kernel does not keep the page cache within it */
    size_t hard_bytes;  /* the limit that it does keep, over all the processes under it */
} mai_limit;

typedef struct mai_usage {
    size_t anonymous; /* resident, ours alone, and not lazy */
    size_t mapped;    /* resident pages of files */
    size_t writable;  /* private addresses: an upper bound of what `anonymous` can become */
} mai_usage;

/* The tightest of MAI_MAX_RSS, the cgroup's limit and the machine's memory. Found once. */
const mai_limit *mai_memory_limit(void);

/* Our anonymous memory that the kernel may take back without asking, as after MADV_FREE. */
extern _Atomic size_t mai_lazy_bytes;

mai_usage mai_memory_usage(void);
/* What the machine has available. */
size_t mai_machine_spare(void);
/* The most that has ever been resident. */
size_t mai_memory_peak(void);

/* What is left free of some room: for page tables and other kernel memory, and for growth between
 * measurements. */
static inline size_t mai_memory_margin(size_t room)
{
    return 2 * MAI_MIB + room / 64;
}

/* What nobody is using of the hard limit. */
size_t mai_memory_spare(void);

typedef struct mai_room {
    size_t left; /* by others, within the limit */
    size_t fair; /* of that, our share among our peers */
} mai_room;

/*
 * How much the process may use, given the anonymous memory that it `has` and what it `wants`. It
 * must then say how much of that it will take. Callers serialize their calls.
 */
mai_room mai_memory_room(size_t has, size_t wants);
/* Returns whether that is more than it had taken. */
bool mai_memory_take(size_t bytes);

/* Our share of what is `idle`, among the processes that have soft memory. */
size_t mai_memory_soft_share(size_t idle, size_t wants);

/* The limit, divided among the peers that mai_memory_room saw last. */
size_t mai_memory_even_share(void);

/* Says how much of this process's memory is its parent's too, and so asks nothing of the limit. */
void mai_memory_inherit(size_t bytes);

typedef struct mai_paging {
    uint64_t faults;       /* waits for a page of a mapped file */
    uint64_t quick_faults; /* all others */
    uint64_t blocks_read;
    uint64_t bytes_written; /* directly, or by making pages of files dirty */
    uint64_t user_ns;
} mai_paging;

mai_paging mai_memory_paging(void);
/* This thread's part of `user_ns`. */
uint64_t mai_thread_user_ns(void);

/* How many mappings a process may have. */
size_t mai_max_mappings(void);

size_t mai_machine_memory(void);

#endif
