/*
 * The schedule: one ordered picture of the accesses to come, as ranges of lines that each have a
 * use and an expected time. Eviction and the planner both go by it.
 *
 * It has two sources. A running loop has announced the lines that it has yet to reach. Beyond that
 * loop the past is replayed, since time steps repeat: every range that is used is recorded, and the
 * ranges that followed the same loops before are expected to follow them again.
 *
 * Times are on the use clock. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_SCHEDULE_H
#define MAI_CACHE_CORE_SCHEDULE_H

#include "cache/core/range.h"

/* The use clock advances by one for each line that is held, or is seen to be touched. */
uint64_t mai_use_clock(void);
void mai_use_clock_tick(void);

/* Some lines of one region that are used in turn. */
typedef struct mai_scheduled {
    uint64_t start; /* when the first is used */
    float pace;     /* the time from one line to the next */
    uint32_t first, count;
    bool backward;
    uint8_t use; /* a mai_use */
} mai_scheduled;

/* A range that a loop is going through. All zeros is one that is not open. */
typedef struct mai_open_range {
    mai_link link; /* in its region's list */
    mai_scheduled range;
    uint32_t reached; /* how many of its lines */
    uint64_t entry;   /* that records it */
} mai_open_range;

/*
 * Says that this thread's loop is starting on the lines of a span, and finds the loop's place in
 * the past. `loop` is an address in its code, or NULL if the range is inferred.
 */
void mai_schedule_open(mai_open_range *open, mai_span span, bool backward, mai_use use,
                       const void *loop);

/* These two do nothing to a range that is not open. A loop may go on past the end of its span. */
void mai_schedule_reach(mai_open_range *open, const mai_line *line);
void mai_schedule_close(mai_open_range *open);

/* Records the use of a line. Returns whether an open range has just reached it. */
bool mai_schedule_note_use(const mai_line *line, mai_use use);

/* Called when a region is made, and when it ends. */
void mai_schedule_add(mai_region *region);
void mai_schedule_remove(const mai_region *region);

typedef struct mai_next_use {
    bool known;
    float distance; /* from now. If the use is not known, this is how far the schedule reaches */
    mai_use use;
} mai_next_use;

mai_next_use mai_schedule_next_use(const mai_line *line);

/*
 * Of the lines that the replay expects within `horizon` from now, returns the first that `wanted`
 * accepts, and stores its use. Returns NULL if there is none, or if the replay has yet to prove
 * itself. A line that has been refused is not offered again for the same use.
 */
mai_line *mai_schedule_upcoming(float horizon, bool (*wanted)(const mai_line *, mai_use),
                                mai_next_use *next);

#endif
