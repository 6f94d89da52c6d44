/*
 * A parcel is the elements that some stretches of an outing use, fetched from far memory and laid
 * side by side. The kernel runs on them here, and what it writes goes back the same way.
 */
#ifndef MAI_CACHE_OFFLOAD_PACKED_FIELDS_H
#define MAI_CACHE_OFFLOAD_PACKED_FIELDS_H

#include "cache/offload/invocation.h"

typedef struct mai_packed_fields mai_packed_fields;

/* Whether a copy for each strand gives the same result: nothing that one writes is another's. */
bool mai_operands_are_separable(const mai_invocation *outing);

/* Returns NULL if there is no memory. Neither needs the cache lock. */
mai_packed_fields *mai_packed_fields_new(void);
void mai_packed_fields_free(mai_packed_fields *parcel);

/*
 * Runs the outing's next stretches, up to `most` of them. Returns how many iterations that had far
 * data it has run. It needs the cache lock and the shield, and releases the lock meanwhile.
 */
uint64_t mai_packed_fields_run_unlocks(mai_packed_fields *parcel, mai_invocation *outing,
                                       size_t most);

#endif
