/* The entry point through which compiled loops offer errands. */
#include "cache/offload/offload.h"
#include "check/check.h"
#include "check/offload.h"
#include "os/settings.h"

MAI_EXPORT uint64_t __mai_errand(const mai_errand *errand, uint64_t *state,
                                 const mai_strand *strands, uint64_t count)
{
    if (!mai_works(MAI_WITH_PROOFS))
        return 0;
    mai_invocation outing = {.errand = errand, .strands = strands, .count = count};
    outing.state = state;
    outing.fpenv = mai_fpenv_leave_program();
    if (mai_checking)
        mai_check_offload(&outing);
    else
        mai_run_offloadable(&outing);
    mai_fpenv_set(outing.fpenv);
    return outing.done;
}
