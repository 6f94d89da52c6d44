/* Whether a region's lines are worth compressing, by what that has gained and cost so far. */
#ifndef MAI_STORE_PACKING_H
#define MAI_STORE_PACKING_H

#include "os/base.h"

/* All zeros is a region that has not been tried. It is the mover's own, but for `width`. */
typedef struct mai_packing {
    _Atomic uint8_t width;     /* of its elements, if they are floating point */
    uint8_t failures;          /* running */
    uint16_t rest;             /* lines to pass over before the next try */
    double kept;               /* the part of its size that a line has when packed */
    double pack_ns, unpack_ns; /* for a byte */
} mai_packing;

/* Whether to try the next line. */
bool mai_packing_due(mai_packing *packing);

/* A line was not worth it, so that more are passed over. */
void mai_packing_fail(mai_packing *packing);

/*
 * Whether a line that has just been packed is to be kept so. The store behind takes `store_ns` for
 * a byte, and with `saved` it has the line already.
 */
bool mai_packing_judge(mai_packing *packing, double kept, double pack_ns, double store_ns,
                       bool saved);

#endif
