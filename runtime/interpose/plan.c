#include "interpose/plan.h"

#include "cache/core/section.h"
#include "os/log.h"
#include "os/sys.h"
#include "profiles/plan.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <string.h>

#define READER "mai/mai-plan.so"

static mai_plan *plan;
/* Whether any site was looked up, and whether any was in the plan. Guarded by the cache lock. */
static bool asked, matched;

static const mai_section_plan *section_of(const mai_place *site)
{
    const mai_section_plan *section =
        site->section && !mai_settings.plan ? site->section : mai_plan_section_of(plan, site->id);
    asked = true;
    matched |= section != NULL;
    return section;
}

static const char *setting(void)
{
    return mai_settings.plan ? "MAI_PLAN" : "MAI_PROFILE_USE";
}

static const char *source(void)
{
    return mai_settings.plan ? mai_settings.plan : mai_settings.profile_use;
}

static void *open_reader(void)
{
    Dl_info self;
    char path[PATH_MAX];
    dladdr((const void *)&plan, &self);
    const char *slash = strrchr(self.dli_fname, '/');
    snprintf(path, sizeof path, "%.*s" READER, slash ? (int)(slash + 1 - self.dli_fname) : 0,
             self.dli_fname);
    void *reader = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!reader)
        mai_fatal("cannot read %s: %s", setting(), dlerror());
    return reader;
}

void mai_plan_adopt(void)
{
    if (mai_settings.plan && mai_settings.profile_use)
        mai_fatal(
            "MAI_PLAN and MAI_PROFILE_USE are both set, but a program has one plan; unset one");
    mai_profile_error error;
    plan = mai_map_pages(sizeof *plan);
    if (!plan)
        mai_fatal("cannot read %s: %s", setting(), strerror(errno));
    __typeof__(&mai_plan_load) load = (__typeof__(&mai_plan_load))(uintptr_t)dlsym(
        open_reader(), mai_settings.plan ? "mai_plan_load" : "mai_plan_from_profile");
    if (!load(plan, source(), &error))
        mai_fatal("%s", error.text);
    mai_section_override = section_of;
}

void mai_plan_check_use(void)
{
    if (asked && !matched && plan->sites.count > 0)
        mai_log("no site in %s, %s, made a region; train and plan again if %s has changed",
                setting(), source(), program_invocation_short_name);
}
