/*
 * The cost model, which chooses the strategy for an offloadable loop whose data is in far memory.
 *
 * It compares the time that each strategy takes for an iteration. It starts from estimates based on
 * the speeds of the loop and of the link, and corrects them with the times measured for that loop.
 * Every function here needs the cache lock unless it says otherwise.
 */
#ifndef MAI_CACHE_OFFLOAD_COST_MODEL_H
#define MAI_CACHE_OFFLOAD_COST_MODEL_H

#include "cache/offload/invocation.h"

typedef enum {
    MAI_STRATEGY_OFFLOAD,       /* run the kernel on the memory server */
    MAI_STRATEGY_PACKED_FIELDS, /* fetch only the elements that are used */
    MAI_STRATEGY_MEASURE_LINES, /* load lines for a while, to measure how fast they come */
    MAI_STRATEGY_LINES,         /* leave the rest to the original loop, which loads lines */
} mai_strategy;

/* What is known about the remaining iterations of an invocation. */
typedef struct mai_offload_options {
    bool fresh; /* no strategy has been chosen for the invocation yet */
    bool can_offload, can_pack;
    double far_trips; /* about how many of the iterations have data in far memory */
    size_t others;    /* the other invocations that are using the link */
} mai_offload_options;

mai_strategy mai_cost_model_choose(const mai_invocation *invocation,
                                   const mai_offload_options *options);

/* Records that a strategy has taken `ns` nanoseconds for `trips` iterations. */
void mai_cost_model_learn(const mai_invocation *invocation, mai_strategy strategy, uint64_t trips,
                          uint64_t ns);

/* Returns how many bytes of lines an iteration moves past. It needs no lock. */
double mai_invocation_bytes_per_trip(const mai_invocation *invocation);

#endif
