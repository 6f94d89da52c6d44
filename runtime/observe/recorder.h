/* The recorder, which builds the profile of a training run. Each function takes the cache lock. */
#ifndef MAI_OBSERVE_RECORDER_H
#define MAI_OBSERVE_RECORDER_H

#include "heap/announce.h"
#include "profiles/profile.h"

extern bool mai_recording;

void mai_recorder_start(const char *directory);
/* Writes the profile, if this is a training run. */
void mai_recorder_save(void);
/* In the child of a fork, with the lock held: forgets what the parent will report. */
void mai_recorder_restart(void);

/* Blocks smaller than MAI_RECORDED_BYTES are ignored. `site` is NULL if unknown. */
void mai_record_allocation(const void *block, size_t bytes, const mai_place *site);
/* Moves a block that was just recorded to another site. */
void mai_record_claim(const void *block, const mai_place *site);
void mai_record_free(const void *block);

/* Samples one run of a loop, and sets `*skip` to the number of runs that it also stands for. */
void mai_record_loop(const void *key, const mai_place *place, int32_t *skip,
                     const mai_announcement *loop);
void mai_record_loop_end(const void *key);

#endif
