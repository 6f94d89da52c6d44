/*
 * Decides whether a region's lines are worth compressing, from what compression has saved and cost
 * for that region so far. After each failure it backs off exponentially.
 */
#ifndef MAI_STORE_COMPRESS_POLICY_H
#define MAI_STORE_COMPRESS_POLICY_H

#include "os/base.h"

/*
 * The compression history of a region. All zeros means that nothing has been tried. Only the mover
 * uses it, except that any thread may set `width`.
 */
typedef struct mai_compression {
    _Atomic uint8_t width;             /* the size of the elements, if they are floating point */
    uint8_t failures;                  /* the number of failures in a row */
    uint16_t lines_to_skip;            /* how many lines to skip before the next attempt */
    double ratio;                      /* a line's compressed size divided by its original size */
    double compress_ns, decompress_ns; /* the time for one byte */
} mai_compression;

/* Returns whether to try compressing the next line, and counts that line as skipped if not. */
bool mai_compression_is_due(mai_compression *compression);

/* Records that a line was not worth compressing, so that more lines are skipped. */
void mai_compression_back_off(mai_compression *compression);

/*
 * Records the result of compressing a line, and returns whether to keep the line in that form.
 * `store_ns` is the time that the backing store takes for a byte. `saved` says that the backing
 * store already has the line.
 */
bool mai_compression_pays(mai_compression *compression, double ratio, double compress_ns,
                          double store_ns, bool saved);

#endif
