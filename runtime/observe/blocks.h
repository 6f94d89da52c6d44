/*
 * The live blocks of a training run, and the sites that they count for. The mai_record functions
 * take the cache lock, and the rest needs it.
 */
#ifndef MAI_OBSERVE_BLOCKS_H
#define MAI_OBSERVE_BLOCKS_H

#include "observe/reuse.h"

extern mai_profile mai_recorded;

/* `place` may be NULL. The names are not copied. */
mai_location mai_location_of(const mai_place *place);

mai_cost mai_cost_of(mai_stalls toll);

typedef struct mai_noted_block {
    mai_range range;
    mai_site_profile *site;
    uint64_t born;
} mai_noted_block;

/* The one that holds `address`, or NULL. */
mai_noted_block *mai_block_at(uintptr_t address);

/* Counts them all as freed now. */
void mai_blocks_retire(void);

/* Blocks smaller than MAI_RECORDED_BYTES are ignored. `site` is NULL if unknown. */
void mai_record_allocation(const void *block, size_t bytes, const mai_place *site);
/* Moves a block that was just recorded to another site. */
void mai_record_claim(const void *block, const mai_place *site);
void mai_record_free(const void *block);

/* Up to MAI_BURST consecutive irregular accesses, which stand for `weight` times as many. */
void mai_record_burst(const mai_range *accesses, size_t count, double weight);

#endif
