/*
 * Tracks the live blocks of a training run, and adds their sizes and accesses to their sites'
 * profiles. The mai_record functions take the cache lock. The profile and the blocks are guarded by
 * it.
 */
#ifndef MAI_OBSERVE_BLOCKS_H
#define MAI_OBSERVE_BLOCKS_H

#include "observe/reuse.h"

/* The profile that this run is recording. */
extern mai_profile mai_recorded;

/* The location of a site, loop or function. `place` may be NULL. The names are not copied. */
mai_location mai_location_of(const mai_place *place);

mai_cost mai_cost_of(mai_stalls stalls);

typedef struct mai_recorded_block {
    mai_range range;
    mai_site_profile *site;
    uint64_t allocated_at;
} mai_recorded_block;

/* The live block that holds `address`, or NULL. It needs the cache lock. */
mai_recorded_block *mai_block_at(uintptr_t address);

/* Counts all live blocks as freed now. It needs the cache lock. */
void mai_blocks_retire(void);

/* Records a new block, unless it is smaller than MAI_RECORDED_BYTES. `site` is NULL if unknown. */
void mai_record_allocation(const void *block, size_t bytes, const mai_place *site);
/* Moves a block that was just recorded to another site. */
void mai_record_reassignment(const void *block, const mai_place *site);
void mai_record_free(const void *block);

/*
 * Records a burst: up to MAI_BURST consecutive irregular accesses, which stand for `weight` times
 * as many.
 */
void mai_record_burst(const mai_range *accesses, size_t count, double weight);

#endif
