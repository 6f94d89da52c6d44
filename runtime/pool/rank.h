/*
 * What a pool evicts first, be it pages or the blocks in an arena: what was used longest ago, by
 * the priority of its content and by its size.
 *
 * That would miss everything in a cycle that is longer than the pool. While one is seen, what goes
 * first is what is due last, so a fixed part stays. Callers serialize their calls.
 */
#ifndef MAI_POOL_RANK_H
#define MAI_POOL_RANK_H

#include "include/mai_pool.h"
#include "os/base.h"
#include "os/list.h"

/* Time is measured in the bytes that have been visited. */
typedef struct mai_ranking {
    _Atomic uint64_t now; /* pins read it without a lock */
    uint64_t capacity;
    uint64_t last_interval;
    unsigned streak; /* visits running that came after about that interval */
} mai_ranking;

typedef struct mai_rank {
    uint64_t used;     /* 0 if never */
    uint64_t interval; /* of its cycle, or 0 */
} mai_rank;

void mai_rank_visit(mai_ranking *ranking, mai_rank *rank, size_t bytes);

/* How much a block's bytes are worth keeping. It is at least a small part of 1. */
float mai_worth_of(const mai_ranking *ranking, mai_content content, size_t bytes);

double mai_dispensability(const mai_ranking *ranking, mai_rank rank, float worth);

/*
 * The element of a list with the highest score that is not negative, or NULL. Of a long list it
 * looks at a part, which it then moves to the end.
 */
mai_link *mai_rank_choose(mai_link *list, double (*score)(mai_link *link, void *context),
                          void *context);

#endif
