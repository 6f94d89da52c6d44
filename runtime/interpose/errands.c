/* The entry point through which compiled loops offer errands. */
#include "cache/errand.h"

MAI_EXPORT uint64_t __mai_errand(const mai_errand *errand, uint64_t *state,
                                 const mai_strand *strands, uint64_t count)
{
    mai_outing outing = {.errand = errand, .strands = strands, .count = count};
    outing.state = state;
    mai_errand_run(&outing);
    return outing.done;
}
