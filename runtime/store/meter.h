/*
 * A meter measures the throughput of a device, counting only the time in which it has transfers in
 * flight. A meter that is all zeros has measured nothing yet.
 */
#ifndef MAI_STORE_METER_H
#define MAI_STORE_METER_H

#include "os/sys.h"

typedef struct mai_meter {
    size_t in_flight;
    uint64_t since;
    double ns, bytes; /* decaying sums, in which recent transfers count most */
} mai_meter;

static inline void mai_meter_begin(mai_meter *meter)
{
    if (meter->in_flight++ == 0)
        meter->since = mai_now();
}

static inline void mai_meter_end(mai_meter *meter, size_t bytes)
{
    const double averaged_bytes = 64.0 * MAI_MIB;
    double kept = averaged_bytes / (averaged_bytes + (double)bytes);
    uint64_t now = mai_now();
    meter->ns = (meter->ns + (double)(now - meter->since)) * kept;
    meter->bytes = (meter->bytes + (double)bytes) * kept;
    meter->since = now;
    meter->in_flight--;
}

/* Returns 0 until a transfer has ended. */
static inline double mai_meter_ns_per_byte(const mai_meter *meter)
{
    return meter->bytes > 0 ? meter->ns / meter->bytes : 0;
}

#endif
