#include "store/packing.h"

#include "os/settings.h"

/* At worst one line in 2 to the power of this is tried. */
#define MOST_FAILURES 7

bool mai_packing_due(mai_packing *packing)
{
    if (packing->rest == 0)
        return true;
    packing->rest--;
    return false;
}

void mai_packing_fail(mai_packing *packing)
{
    packing->rest = (uint16_t)((1U << packing->failures) - 1);
    packing->failures = (uint8_t)mai_min(packing->failures + 1U, MOST_FAILURES);
}

bool mai_packing_judge(mai_packing *packing, double kept, double pack_ns, double store_ns,
                       bool saved)
{
    packing->kept = mai_smooth(packing->kept, kept);
    /* The thread may have been off the processor, which never makes it seem faster. */
    packing->pack_ns = pack_ns < packing->pack_ns ? pack_ns : mai_smooth(packing->pack_ns, pack_ns);
    /* A line that is only read is packed once, and one that is written each time. */
    double cost = saved ? packing->unpack_ns : (packing->pack_ns + packing->unpack_ns) / 2;
    /* Its memory could have held a part of a line that now goes to the store instead. */
    bool wins =
        mai_settings.compress == MAI_COMPRESS_ALWAYS || cost < store_ns * (1 - packing->kept);
    if (wins)
        packing->failures = 0;
    else
        mai_packing_fail(packing);
    return wins;
}
