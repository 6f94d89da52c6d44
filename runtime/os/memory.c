#include "os/memory.h"

#include "os/cgroup.h"
#include "os/settings.h"
#include "os/sys.h"

#include <stdlib.h>
#include <sys/resource.h>

#define DEFAULT_MAX_MAPPINGS 65530

static mai_limit limit;
static mai_cgroup cgroup;
static bool in_cgroup;

static size_t machine_memory(const char *field)
{
    char text[256];
    if (!mai_read_text("/proc/meminfo", text, sizeof text))
        return MAI_UNLIMITED / 2;
    return mai_text_field(text, field) * MAI_KIB;
}

static void find_limit(void)
{
    if (mai_settings.max_rss == MAI_UNLIMITED) {
        limit = (mai_limit){MAI_UNLIMITED, "MAI_MAX_RSS", true};
        return;
    }
    limit = (mai_limit){machine_memory("MemTotal:"), "the machine's memory", false};
    in_cgroup = mai_cgroup_find("/proc/self", &cgroup) && cgroup.limit < limit.bytes;
    if (in_cgroup)
        limit = (mai_limit){cgroup.limit, cgroup.directory, false};
    if (mai_settings.max_rss != MAI_AUTO && mai_settings.max_rss < limit.bytes)
        limit = (mai_limit){mai_settings.max_rss, "MAI_MAX_RSS", true};
}

const mai_limit *mai_memory_limit(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find_limit);
    return &limit;
}

mai_usage mai_memory_usage(void)
{
    enum {
        RESIDENT = 1,
        SHARED = 2,
        DATA = 5,
        FIELDS
    };
    size_t bytes[FIELDS] = {0};
    char text[160];
    if (mai_read_text("/proc/self/statm", text, sizeof text)) {
        char *at = text;
        for (size_t i = 0; i < FIELDS; i++)
            bytes[i] = strtoull(at, &at, 10) * mai_page_bytes();
    }
    return (mai_usage){mai_less(bytes[RESIDENT], bytes[SHARED]), bytes[SHARED], bytes[DATA]};
}

size_t mai_memory_room(size_t own)
{
    size_t room = mai_memory_limit()->bytes;
    if (room == MAI_UNLIMITED)
        return room;
    if (in_cgroup) {
        size_t others = mai_less(mai_cgroup_unreclaimable(&cgroup), own);
        room = mai_min(room, mai_less(cgroup.limit, others));
    }
    return mai_min(room, machine_memory("MemAvailable:") + own);
}

uint64_t mai_major_faults(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) == 0 ? (uint64_t)usage.ru_majflt : 0;
}

size_t mai_max_mappings(void)
{
    char text[32];
    if (!mai_read_text("/proc/sys/vm/max_map_count", text, sizeof text))
        return DEFAULT_MAX_MAPPINGS;
    return strtoull(text, NULL, 10);
}
