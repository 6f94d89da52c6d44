#include "observe/status.h"

#include "cache/core/budget.h"
#include "cache/core/section.h"
#include "cache/core/soft_account.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/pool_region.h"
#include "heap/region.h"
#include "observe/history.h"
#include "os/descriptor.h"
#include "os/memory.h"
#include "os/raw.h"
#include "os/settings.h"
#include "pool/pools.h"

#include <sys/resource.h>
#include <sys/stat.h>

static mai_status_file *shown;
static int file = -1;
static bool tried;

/* No file is made if it would exceed `ulimit -f`, because that would raise a signal. */
static void open_file(void)
{
    struct rlimit most;
    tried = true;
    if (getrlimit(RLIMIT_FSIZE, &most) != 0 || most.rlim_cur < sizeof *shown)
        return;
    file = memfd_create(MAI_STATUS_NAME, MFD_CLOEXEC);
    mai_descriptor_keep(&file);
    bool made = file >= 0 && fchmod(file, S_IRUSR) == 0 && ftruncate(file, sizeof *shown) == 0;
    void *page = made ? mai_mmap(NULL, sizeof *shown, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)
                      : MAP_FAILED;
    if (page != MAP_FAILED)
        shown = page;
    else
        mai_descriptor_close(&file);
}

void mai_status_publish(void)
{
    mai_assert_locked();
    mai_pool_stats pools = mai_pools_total();
    if (!tried && (mai_cache.region_count > 0 || pools.capacity_bytes > 0 || mai_soft.open))
        open_file();
    if (!tried)
        return;
    size_t limit = mai_memory_limit()->bytes;
    size_t footprint = mai_heap.live_bytes + mai_pool_regions_bytes();
    mai_status now = {
        .limit_bytes = limit == MAI_UNLIMITED ? 0 : limit,
        .footprint_bytes = footprint,
        .cold_bytes = mai_less(footprint, mai_charged(MAI_FOR_FRAMES)),
        .read_bytes = mai_traffic.read,
        .written_bytes = mai_traffic.written,
        .stall_ns = mai_sections_stall_ns(),
        .faults = mai_budget->faults,
        .soft_bytes = mai_soft.held,
        .grant_bytes = mai_budget->grant == MAI_NO_GRANT ? 0 : mai_max(mai_budget->grant, 1),
    };
    if (shown)
        *shown = (mai_status_file){.status = now, .pools = pools};
    if (mai_settings.history)
        mai_history_note(&now);
}

void mai_status_after_fork(void)
{
    mai_assert_locked();
    if (shown)
        mai_munmap(shown, sizeof *shown);
    mai_descriptor_close(&file);
    shown = NULL;
    tried = false;
    mai_history_forget();
    mai_status_publish();
}
