/*
 * Stands in for the runtime's errands, and takes every liberty that mai_abi.h allows: it runs
 * kernels in pieces, on packed copies at odd addresses, and stops where it likes. SEED chooses how.
 * The module of the first errand goes to the file MODULE, and each errand is named on stderr.
 */
#include "../../runtime/include/mai_abi.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_PIECE 300
#define MAX_ELEMENT 64
#define MAX_ERRANDS 256

uint64_t __mai_min_errand_trips = 1;

static uint64_t below(uint64_t limit)
{
    static uint64_t state;
    if (state == 0) {
        const char *seed = getenv("SEED");
        state = seed ? strtoull(seed, NULL, 0) + 1 : 1;
    }
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (state >> 33) % limit;
}

static void introduce(const mai_errand *errand)
{
    static const mai_errand *known[MAX_ERRANDS];
    static size_t count;
    for (size_t i = 0; i < count; i++) {
        if (known[i] == errand)
            return;
    }
    const char *path = count == 0 ? getenv("MODULE") : NULL;
    FILE *file = path ? fopen(path, "we") : NULL;
    if (file) {
        fwrite(errand->module, 1, errand->module_bytes, file);
        fclose(file);
    }
    if (count == MAX_ERRANDS || !(errand->ns_per_trip > 0))
        abort();
    known[count++] = errand;
    fprintf(stderr, "errand %s:", errand->name);
    for (uint32_t k = 0; k < errand->strand_count; k++)
        fprintf(stderr, " %s%s%d", errand->uses[k] & MAI_STRAND_READS ? "r" : "",
                errand->uses[k] & MAI_STRAND_WRITES ? "w" : "", errand->bytes[k]);
    fprintf(stderr, ", %.2f ns\n", errand->ns_per_trip);
}

static char *element(mai_strand strand, uint64_t i)
{
    return strand.first + (int64_t)i * strand.stride;
}

/* Whether an element that is written shares a byte with any other. */
static bool overlap(const mai_errand *errand, const mai_strand *strands, uint64_t count)
{
    uint64_t all = errand->strand_count * count;
    for (uint64_t a = 0; a < all; a++) {
        const char *written = element(strands[a / count], a % count);
        for (uint64_t b = 0; errand->uses[a / count] & MAI_STRAND_WRITES && b < all; b++) {
            const char *other = element(strands[b / count], b % count);
            if (a != b && other < written + errand->bytes[a / count] &&
                written < other + errand->bytes[b / count])
                return true;
        }
    }
    return false;
}

static uint64_t run_packed(const mai_errand *errand, uint64_t *state, const mai_strand *strands,
                           uint64_t count)
{
    static char copies[MAI_MAX_STRANDS][MAX_PIECE * MAX_ELEMENT + 1];
    mai_strand packed[MAI_MAX_STRANDS];
    for (uint32_t k = 0; k < errand->strand_count; k++) {
        packed[k] = (mai_strand){copies[k] + 1, errand->bytes[k]};
        memset(packed[k].first, '?', count * errand->bytes[k]);
        for (uint64_t i = 0; errand->uses[k] & MAI_STRAND_READS && i < count; i++)
            memcpy(element(packed[k], i), element(strands[k], i), errand->bytes[k]);
    }
    uint64_t done = errand->kernel(state, packed, count);
    for (uint32_t k = 0; k < errand->strand_count; k++) {
        for (uint64_t i = 0; errand->uses[k] & MAI_STRAND_WRITES && i < done; i++)
            memcpy(element(strands[k], i), element(packed[k], i), errand->bytes[k]);
    }
    return done;
}

uint64_t __mai_errand(const mai_errand *errand, uint64_t *state, const mai_strand *strands,
                      uint64_t count)
{
    introduce(errand);
    uint64_t wanted = below(2) ? count : below(4) ? below(count) : 0;
    uint64_t done = 0;
    while (done < wanted) {
        /* Long pieces keep a large test short. */
        bool packs = wanted - done < 20 * MAX_PIECE && below(2);
        uint64_t piece = 1 + below(packs ? MAX_PIECE : wanted - done);
        piece = piece < wanted - done ? piece : wanted - done;
        mai_strand rest[MAI_MAX_STRANDS];
        for (uint32_t k = 0; k < errand->strand_count; k++)
            rest[k] = (mai_strand){element(strands[k], done), strands[k].stride};
        uint64_t ran = packs && !overlap(errand, rest, piece)
                           ? run_packed(errand, state, rest, piece)
                           : errand->kernel(state, rest, piece);
        done += ran;
        if (ran < piece)
            break;
    }
    return done;
}
