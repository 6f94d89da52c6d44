/*
 * The cache as a whole: what its parts share, and its switch from plain memory to tiering.
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CACHE_H
#define MAI_CACHE_CACHE_H

#include "cache/line.h"
#include "cache/lock.h"

typedef struct mai_traffic {
    uint64_t read, written;
    uint64_t reads_saved;  /* bytes not read because they were to be overwritten */
    uint64_t writes_saved; /* bytes not written because the store had them */
    uint64_t walks;
    uint64_t stall_ns; /* time that loops waited for lines, over all threads */
} mai_traffic;

typedef struct mai_cache_state {
    const mai_store *store;
    const mai_pager *pager;
    bool tiering;  /* the store is open and lines may move; never cleared */
    bool unusable; /* tiering was needed and could not start */
    /* Called before the first line moves, to put the fault handler in place. */
    void (*before_tiering)(void);

    mai_link regions; /* every mai_lines */
    size_t line_count;
    mai_traffic traffic;
} mai_cache_state;

extern mai_cache_state mai_cache;

/* Chooses the line size. Called once, before the first region is made. */
void mai_cache_init(void);

/* Starts tiering if `bytes` more would not fit without. Returns whether the cache is tiering. */
bool mai_cache_make_room(size_t bytes);

/* Takes slots for the lines from index `from` on. Returns -errno after telling the user. */
int mai_cache_take_slots(mai_lines *lines, size_t from);

/* Calls `visit` for each longest run of lines in `state` whose slots are consecutive. */
void mai_cache_each_run(mai_lines *lines, mai_line_state state,
                        void (*visit)(mai_line *first, size_t bytes));

/* Says how the region's cold lines should be paged from now on. */
void mai_cache_advise(mai_lines *lines, mai_advice advice);

/* Empties the page cache behind every cold line. */
void mai_cache_trim(void);

#endif
