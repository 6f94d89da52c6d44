/*
 * A parcel is the elements that some stretches of an outing use, fetched from far memory and laid
 * side by side. The kernel runs on them here, and what it writes goes back the same way.
 */
#ifndef MAI_CACHE_PARCEL_H
#define MAI_CACHE_PARCEL_H

#include "cache/stretch.h"

typedef struct mai_parcel mai_parcel;

/* Whether a copy for each strand gives the same result: nothing that one writes is another's. */
bool mai_strands_are_separable(const mai_outing *outing);

/* Returns NULL if there is no memory. Neither needs the cache lock. */
mai_parcel *mai_parcel_new(void);
void mai_parcel_free(mai_parcel *parcel);

/*
 * Runs the outing's next stretches, up to `most` of them. Returns how many iterations that had far
 * data it has run. It needs the cache lock and the shield, and releases the lock meanwhile.
 */
uint64_t mai_parcel_run(mai_parcel *parcel, mai_outing *outing, size_t most);

#endif
