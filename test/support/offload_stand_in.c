/*
 * Stands in for the runtime's offloading, and takes every liberty that mai_abi.h allows: it runs
 * kernels in chunks, on packed copies at odd addresses, and stops after any number of iterations.
 * $SEED seeds those choices. Each offloadable loop is described once on standard error, and the
 * bitcode of the first goes to the file $MODULE. The ABI calls such a loop an "errand", and an
 * operand a "strand".
 */
#include "../../runtime/include/mai_abi.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_CHUNK 300
#define MAX_ELEMENT 64
#define MAX_LOOPS 256

uint64_t __mai_min_errand_trips = 1;

static uint64_t random_below(uint64_t limit)
{
    static uint64_t state;
    if (state == 0) {
        const char *seed = getenv("SEED");
        state = seed ? strtoull(seed, NULL, 0) + 1 : 1;
    }
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (state >> 33) % limit;
}

static void report_once(const mai_errand *loop)
{
    static const mai_errand *known[MAX_LOOPS];
    static size_t count;
    for (size_t i = 0; i < count; i++) {
        if (known[i] == loop)
            return;
    }
    const char *path = count == 0 ? getenv("MODULE") : NULL;
    FILE *file = path ? fopen(path, "we") : NULL;
    if (file) {
        fwrite(loop->module, 1, loop->module_bytes, file);
        fclose(file);
    }
    if (count == MAX_LOOPS || !(loop->ns_per_trip > 0))
        abort();
    known[count++] = loop;
    fprintf(stderr, "offloadable %s:", loop->name);
    for (uint32_t k = 0; k < loop->strand_count; k++)
        fprintf(stderr, " %s%s%d", loop->uses[k] & MAI_STRAND_READS ? "r" : "",
                loop->uses[k] & MAI_STRAND_WRITES ? "w" : "", loop->bytes[k]);
    fprintf(stderr, ", %.2f ns\n", loop->ns_per_trip);
}

static char *element(mai_strand operand, uint64_t i)
{
    return operand.first + (int64_t)i * operand.stride;
}

/* Whether an element that is written shares a byte with any other. */
static bool overlap(const mai_errand *loop, const mai_strand *operands, uint64_t count)
{
    uint64_t all = loop->strand_count * count;
    for (uint64_t a = 0; a < all; a++) {
        const char *written = element(operands[a / count], a % count);
        for (uint64_t b = 0; loop->uses[a / count] & MAI_STRAND_WRITES && b < all; b++) {
            const char *other = element(operands[b / count], b % count);
            if (a != b && other < written + loop->bytes[a / count] &&
                written < other + loop->bytes[b / count])
                return true;
        }
    }
    return false;
}

static uint64_t run_packed(const mai_errand *loop, uint64_t *state, const mai_strand *operands,
                           uint64_t count)
{
    static char copies[MAI_MAX_STRANDS][MAX_CHUNK * MAX_ELEMENT + 1];
    mai_strand packed[MAI_MAX_STRANDS];
    for (uint32_t k = 0; k < loop->strand_count; k++) {
        packed[k] = (mai_strand){copies[k] + 1, loop->bytes[k]};
        memset(packed[k].first, '?', count * loop->bytes[k]);
        for (uint64_t i = 0; loop->uses[k] & MAI_STRAND_READS && i < count; i++)
            memcpy(element(packed[k], i), element(operands[k], i), loop->bytes[k]);
    }
    uint64_t done = loop->kernel(state, packed, count);
    for (uint32_t k = 0; k < loop->strand_count; k++) {
        for (uint64_t i = 0; loop->uses[k] & MAI_STRAND_WRITES && i < done; i++)
            memcpy(element(operands[k], i), element(packed[k], i), loop->bytes[k]);
    }
    return done;
}

uint64_t __mai_errand(const mai_errand *loop, uint64_t *state, const mai_strand *operands,
                      uint64_t count)
{
    report_once(loop);
    uint64_t wanted = random_below(2) ? count : random_below(4) ? random_below(count) : 0;
    uint64_t done = 0;
    while (done < wanted) {
        /*
         * Only the last iterations are packed. The long chunks before them keep a large test short.
         */
        bool packs = wanted - done < 20 * MAX_CHUNK && random_below(2);
        uint64_t chunk = 1 + random_below(packs ? MAX_CHUNK : wanted - done);
        chunk = chunk < wanted - done ? chunk : wanted - done;
        mai_strand rest[MAI_MAX_STRANDS];
        for (uint32_t k = 0; k < loop->strand_count; k++)
            rest[k] = (mai_strand){element(operands[k], done), operands[k].stride};
        uint64_t ran = packs && !overlap(loop, rest, chunk) ? run_packed(loop, state, rest, chunk)
                                                            : loop->kernel(state, rest, chunk);
        done += ran;
        if (ran < chunk)
            break;
    }
    return done;
}
