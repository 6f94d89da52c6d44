/* Whether a region's lines are worth compressing, by what that has gained and cost so far. */
#ifndef MAI_STORE_COMPRESS_POLICY_H
#define MAI_STORE_COMPRESS_POLICY_H

#include "os/base.h"

/* All zeros is a region that has not been tried. It is the mover's own, but for `width`. */
typedef struct mai_compression {
    _Atomic uint8_t width;             /* of its elements, if they are floating point */
    uint8_t failures;                  /* running */
    uint16_t lines_to_skip;            /* lines to pass over before the next try */
    double ratio;                      /* the part of its size that a line has when packed */
    double compress_ns, decompress_ns; /* for a byte */
} mai_compression;

/* Whether to try the next line. */
bool mai_compression_is_due(mai_compression *compression);

/* A line was not worth it, so that more are passed over. */
void mai_compression_back_off(mai_compression *compression);

/*
 * Whether a line that has just been packed is to be kept so. The store behind takes `store_ns` for
 * a byte, and with `saved` it has the line already.
 */
bool mai_compression_pays(mai_compression *compression, double ratio, double compress_ns,
                          double store_ns, bool saved);

#endif
