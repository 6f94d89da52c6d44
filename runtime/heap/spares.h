/*
 * Lets a program allocate and free temporaries without faulting their pages in each time.
 *
 * A spare is a freed region that is kept for reuse while memory is plentiful. The sizes of recently
 * freed regions are remembered too, so that a new region can be recognized as a temporary.
 * Everything here needs the cache lock.
 */
#ifndef MAI_HEAP_SPARES_H
#define MAI_HEAP_SPARES_H

#include "heap/request.h"

/* Removes and returns a spare that suits the request, or returns NULL. */
mai_region *mai_spare_take(mai_request request);

/*
 * Keeps a freed region as a spare, and returns NULL. If it cannot, it returns a region for the
 * caller to destroy. That is `region` itself, or an older spare after which the caller offers
 * `region` again.
 */
mai_region *mai_spare_offer(mai_region *region);

/* Removes and returns the oldest spare, or returns NULL. */
mai_region *mai_spare_take_any(void);

void mai_spare_note_free(size_t bytes);
/* Whether a region of about this size was freed recently. Each free is matched only once. */
bool mai_spare_freed_recently(size_t bytes);

#endif
