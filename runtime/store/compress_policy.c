#include "store/compress_policy.h"

#include "os/settings.h"

/* The back-off stops growing when one line in 2 to the power of this is tried. */
#define MOST_FAILURES 7

bool mai_compression_is_due(mai_compression *compression)
{
    if (compression->lines_to_skip == 0)
        return true;
    compression->lines_to_skip--;
    return false;
}

void mai_compression_back_off(mai_compression *compression)
{
    compression->lines_to_skip = (uint16_t)((1U << compression->failures) - 1);
    compression->failures = (uint8_t)mai_min(compression->failures + 1U, MOST_FAILURES);
}

bool mai_compression_pays(mai_compression *compression, double ratio, double compress_ns,
                          double store_ns, bool saved)
{
    compression->ratio = mai_smooth(compression->ratio, ratio);
    /*
     * A thread that was descheduled only ever seems slower, so a faster time is believed at once.
     */
    compression->compress_ns = compress_ns < compression->compress_ns
                                   ? compress_ns
                                   : mai_smooth(compression->compress_ns, compress_ns);
    /*
     * A line that is only read is compressed once, but one that is written is compressed each time.
     */
    double cost = saved ? compression->decompress_ns
                        : (compression->compress_ns + compression->decompress_ns) / 2;
    /*
     * The compressed copy takes memory that could have held part of another line, and that part now
     * goes to the store instead. So only the fraction 1 - ratio of the store's time is saved.
     */
    bool wins =
        mai_settings.compress == MAI_COMPRESS_ALWAYS || cost < store_ns * (1 - compression->ratio);
    if (wins)
        compression->failures = 0;
    else
        mai_compression_back_off(compression);
    return wins;
}
