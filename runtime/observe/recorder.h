/* The recorder, which builds the profile of a training run. Each function takes the cache lock. */
#ifndef MAI_OBSERVE_RECORDER_H
#define MAI_OBSERVE_RECORDER_H

#include "heap/announce.h"
#include "observe/blocks.h"

extern bool mai_recording;

void mai_recorder_start(const char *directory);
/* Writes the profile, if this is a training run. */
void mai_recorder_save(void);
/* In the child of a fork, with the lock held: forgets what the parent will report. */
void mai_recorder_restart(void);

/* Samples one run of a loop, and sets `*skip` to the number of runs that it also stands for. */
void mai_record_loop(const void *key, const mai_place *place, int32_t *skip,
                     const mai_announcement *loop);

/* These bracket what the cache does for a loop. */
mai_stalls mai_record_mark(void);
void mai_record_work(const void *key, mai_stalls mark);

void mai_record_loop_end(const void *key);

void mai_record_sampled(const mai_place *function, size_t samples);

#endif
