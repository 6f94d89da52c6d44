/* The entry point through which compiled loops offer errands. */
#include "include/mai_abi.h"
#include "os/base.h"

MAI_EXPORT uint64_t __mai_min_errand_trips = MAI_NEVER;

MAI_EXPORT uint64_t __mai_errand(const mai_errand *errand, uint64_t *state,
                                 const mai_strand *strands, uint64_t count)
{
    return errand->kernel(state, strands, count);
}
