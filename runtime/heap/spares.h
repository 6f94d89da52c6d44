/*
 * What lets temporaries come and go without faulting anew: freed regions that are kept while memory
 * is plentiful, and the sizes that were freed lately. Everything here needs the cache lock.
 */
#ifndef MAI_HEAP_SPARES_H
#define MAI_HEAP_SPARES_H

#include "heap/request.h"

/* A kept region that suits the request, or NULL. */
mai_region *mai_spare_take(mai_request request);

/* Keeps a freed region, and returns NULL; or returns one that must be ended first, perhaps itself.
 */
mai_region *mai_spare_offer(mai_region *region);

/* The oldest, or NULL. */
mai_region *mai_spare_take_any(void);

void mai_spare_note_free(size_t bytes);
/* Whether a region of about this size was freed lately. */
bool mai_spare_recalls(size_t bytes);

#endif
