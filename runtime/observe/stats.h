/* The summary that MAI_STATS=1 prints. */
#ifndef MAI_OBSERVE_STATS_H
#define MAI_OBSERVE_STATS_H

#include <stddef.h>

/* `threshold` is SIZE_MAX if the runtime is off. */
void mai_stats_print(size_t threshold);

#endif
