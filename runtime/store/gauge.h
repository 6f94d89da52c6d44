/* A gauge measures how fast a device is while it has work. All zeros has seen none. */
#ifndef MAI_STORE_GAUGE_H
#define MAI_STORE_GAUGE_H

#include "os/sys.h"

typedef struct mai_gauge {
    size_t in_flight;
    uint64_t since;
    double ns, bytes; /* lately */
} mai_gauge;

static inline void mai_gauge_begin(mai_gauge *gauge)
{
    if (gauge->in_flight++ == 0)
        gauge->since = mai_now();
}

static inline void mai_gauge_end(mai_gauge *gauge, size_t bytes)
{
    const double memory_bytes = 64.0 * MAI_MIB;
    double kept = memory_bytes / (memory_bytes + (double)bytes);
    uint64_t now = mai_now();
    gauge->ns = (gauge->ns + (double)(now - gauge->since)) * kept;
    gauge->bytes = (gauge->bytes + (double)bytes) * kept;
    gauge->since = now;
    gauge->in_flight--;
}

/* 0 until something has ended. */
static inline double mai_gauge_ns_per_byte(const mai_gauge *gauge)
{
    return gauge->bytes > 0 ? gauge->ns / gauge->bytes : 0;
}

#endif
