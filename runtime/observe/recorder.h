/*
 * The recorder, which builds the profile of a training run. The functions that change the profile
 * take the cache lock, unless they say otherwise.
 */
#ifndef MAI_OBSERVE_RECORDER_H
#define MAI_OBSERVE_RECORDER_H

#include "heap/announce.h"
#include "observe/blocks.h"

extern bool mai_recording;

/* Makes this a training run, whose profile goes to `directory`. Only the first call counts. */
void mai_recorder_start(const char *directory);
/* Writes the profile, if this is a training run. */
void mai_recorder_save(void);
/* For the child of a fork: clears the counts that the parent will report. It needs the lock. */
void mai_recorder_restart(void);

/*
 * Records the start of one sampled run of a loop. If `*skip` is negative, it is set to the number
 * of further runs that this sample stands for.
 */
void mai_record_loop(const void *key, const mai_place *place, int32_t *skip,
                     const mai_announcement *loop);

/*
 * These charge a loop for what the cache does on its behalf. Take a mark before the call into the
 * cache, and pass it to mai_record_work afterwards.
 */
mai_stalls mai_record_mark(void);
void mai_record_work(const void *key, mai_stalls mark);

/* Records the time and the cost of the run that mai_record_loop started under `key`. */
void mai_record_loop_end(const void *key);

/* Adds `samples` sampled accesses to the function that made them. */
void mai_record_sampled(const mai_place *function, size_t samples);

#endif
