/*
 * The eviction policy of pools, both for pages and for the blocks in an arena.
 *
 * The victim is the least recently used one, weighted by the priority of its content and by its
 * size. That alone would miss every time in a cycle that is longer than the pool. So while such a
 * cycle is seen, the victim is the one whose next use is furthest away, and a fixed part of the
 * cycle stays resident.
 *
 * Callers serialize their calls.
 */
#ifndef MAI_POOL_RANK_H
#define MAI_POOL_RANK_H

#include "include/mai_pool.h"
#include "os/base.h"
#include "os/list.h"

/* The policy's state for one pool. Its clock counts the bytes that have been visited. */
typedef struct mai_ranking {
    _Atomic uint64_t now; /* pins read it without a lock */
    uint64_t capacity;
    uint64_t last_interval;
    unsigned streak; /* the visits in a row that came after about that interval */
} mai_ranking;

/* The policy's state for one page or block. */
typedef struct mai_rank {
    uint64_t used;     /* the time of its last use, or 0 */
    uint64_t interval; /* the length of its cycle, or 0 if it is in none */
} mai_rank;

/* Records a use of a page or block of `bytes`. */
void mai_rank_visit(mai_ranking *ranking, mai_rank *rank, size_t bytes);

/* How much a block's bytes are worth keeping in memory. The result is always positive. */
float mai_worth_of(const mai_ranking *ranking, mai_content content, size_t bytes);

/* The higher this score is, the better a victim the page or block is. */
double mai_rank_score(const mai_ranking *ranking, mai_rank rank, float worth);

/*
 * Returns the element of a list that has the highest score, or NULL if all scores are negative. It
 * examines only the start of a long list, and then moves that part to the end.
 */
mai_link *mai_rank_choose(mai_link *list, double (*score)(mai_link *link, void *context),
                          void *context);

#endif
