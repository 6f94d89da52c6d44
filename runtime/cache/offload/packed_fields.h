/*
 * Runs an offloadable loop on packed fields. Only the elements that some chunks use are fetched
 * from far memory, and they are laid side by side in a buffer. The kernel runs locally on the
 * buffer, and the elements that it writes are sent back in the same way.
 */
#ifndef MAI_CACHE_OFFLOAD_PACKED_FIELDS_H
#define MAI_CACHE_OFFLOAD_PACKED_FIELDS_H

#include "cache/offload/invocation.h"

typedef struct mai_packed_fields mai_packed_fields;

/*
 * Whether giving each operand its own copy leaves the result unchanged. That is so if no byte that
 * is written belongs to two elements.
 */
bool mai_operands_are_separable(const mai_invocation *invocation);

/*
 * These allocate and free the buffer, and need no lock. The first returns NULL if there is no
 * memory.
 */
mai_packed_fields *mai_packed_fields_new(void);
void mai_packed_fields_free(mai_packed_fields *packed);

/*
 * Runs up to `most` of the invocation's next chunks, stopping before one that has no far data or
 * cannot be packed. Returns how many iterations it has run. It needs the cache lock, and the caller
 * must keep signals and cancellation blocked with mai_cache_keep_mask.
 */
uint64_t mai_packed_fields_run_unlocks(mai_packed_fields *packed, mai_invocation *invocation,
                                       size_t most);

#endif
