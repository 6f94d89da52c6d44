/* What the runtime does when the program starts, and the reports that it writes at exit. */
#include "check/check.h"
#include "heap/region.h"
#include "interpose/allocate.h"
#include "interpose/allocator_check.h"
#include "interpose/fork.h"
#include "interpose/plan.h"
#include "interpose/process.h"
#include "interpose/rebind.h"
#include "interpose/redirect.h"
#include "interpose/versions.h"
#include "interpose/vfork.h"
#include "observe/history.h"
#include "observe/hotness.h"
#include "observe/recorder.h"
#include "observe/sampler.h"
#include "observe/sections.h"
#include "observe/sites.h"
#include "observe/stack.h"
#include "observe/stats.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "store/far/far.h"

MAI_EXPORT void __mai_check(void)
{
    if (!mai_enabled())
        return;
    mai_settings.check = true;
    mai_close_fast_paths();
    mai_check_start();
}

__attribute__((constructor)) static void start(void)
{
    MAI_OWN_FPENV;
    mai_note_own_pid();
    mai_versions_bind();
    bool on = mai_enabled();
    mai_register_fork_handlers();
    if (mai_settings.stats || mai_settings.profile || mai_settings.hotness)
        mai_log_keep_open();
    bool planned = mai_settings.plan || mai_settings.profile_use;
    if (on && (mai_settings.profile || mai_settings.profile_generate || planned))
        mai_stacks_start();
    if (on && planned)
        mai_plan_adopt();
    if (on && mai_settings.profile_generate)
        __mai_train(mai_settings.profile_generate);
    if (mai_settings.check)
        __mai_check();
    if (on && mai_settings.verbose)
        mai_threshold();
    if (on)
        mai_rebind_program();
    if (on && (!mai_loaded_late() || mai_rebinding_all())) {
        mai_check_allocator();
        if (mai_frees_reach_runtime())
            mai_redirect_start();
    } else if (on && mai_is_linked()) {
        mai_log("only a library of the program was built with MAI, so the heap is not managed; "
                "start it with 'mai run', or set MAI_ENABLE=1");
    }
}

__attribute__((destructor)) static void finish(void)
{
    MAI_OWN_FPENV;
    mai_sampler_flush();
    /* The shells and tools around a program make no regions, and should leave no profile. */
    if (!mai_settings.profile_generate || mai_heap.regions > 0)
        mai_recorder_save();
    if (mai_settings.stats)
        mai_stats_print(mai_threshold(), mai_misconfigured());
    if (mai_enabled())
        mai_plan_check_use();
    if (mai_enabled() && mai_settings.history)
        mai_history_save();
    if (mai_enabled() && mai_settings.section_log)
        mai_sections_log();
    if (mai_enabled() && mai_settings.profile)
        mai_sites_print();
    if (mai_enabled() && mai_settings.hotness)
        mai_hotness_print();
    mai_far_leave();
}
