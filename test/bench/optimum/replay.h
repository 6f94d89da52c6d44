/* Replays a trace of accesses through a cache that knows the future, and counts its transfers. */
#ifndef BENCH_OPTIMUM_REPLAY_H
#define BENCH_OPTIMUM_REPLAY_H

#include <stddef.h>
#include <stdint.h>

typedef enum action {
    ACTION_READ,
    ACTION_WRITE,
    ACTION_FREE,
} action;

typedef struct event {
    uint32_t unit;
    action what;
} event;

/* In units. */
typedef struct traffic {
    size_t reads, writes;
} traffic;

/*
 * The traffic of a cache of `capacity` units under Belady's rule: a miss in a full cache evicts the
 * unit whose next use is furthest away. A unit is read only if it was written out before. It is
 * written out only if it has changed and will be used again. Every event's unit is below `units`.
 */
traffic replay(const event *events, size_t count, size_t units, size_t capacity);

/* Returns zeros that do not come from malloc and are never freed, or ends the process. */
void *reserve(size_t count, size_t size);

#endif
