/*
 * Errands on far memory. What is resident is run in place; the rest is offloaded or run in parcels,
 * for as long as one of those beats loading it.
 */
#ifndef MAI_CACHE_ERRAND_H
#define MAI_CACHE_ERRAND_H

#include "cache/stretch.h"

/* Runs as much of an outing as it likes. It must be called without the cache lock. */
void mai_errand_run(mai_outing *outing);

#endif
