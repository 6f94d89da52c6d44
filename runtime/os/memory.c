#include "os/memory.h"

#include "os/cgroup.h"
#include "os/peers.h"
#include "os/settings.h"
#include "os/sys.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>

#define DEFAULT_MAX_MAPPINGS 65530
/* A process that wants less than this part of the limit need not tell its peers. */
#define NEGLIGIBLE_FRACTION 1024

static mai_limit limit;
static mai_cgroup cgroup;
static bool in_cgroup;

_Atomic size_t mai_lazy_bytes;

static mai_claim claim;
static size_t inherited, peer_count;

size_t mai_machine_memory(void)
{
    struct sysinfo info;
    return sysinfo(&info) == 0 ? info.totalram * info.mem_unit : MAI_UNLIMITED / 2;
}

size_t mai_machine_spare(void)
{
    char text[256];
    if (!mai_read_text("/proc/meminfo", text, sizeof text))
        return MAI_UNLIMITED / 2;
    return mai_text_field(text, "MemAvailable:") * MAI_KIB;
}

static void find_limit(void)
{
    size_t hard = mai_machine_memory();
    in_cgroup = mai_cgroup_find("/proc/self", "/proc/self", &cgroup) && cgroup.limit < hard;
    hard = in_cgroup ? cgroup.limit : hard;
    size_t asked = mai_settings.max_rss;
    if (asked == MAI_UNLIMITED || (asked != MAI_AUTO && asked < hard))
        limit = (mai_limit){asked, "MAI_MAX_RSS", true, hard};
    else
        limit =
            (mai_limit){hard, in_cgroup ? cgroup.directory : "the machine's memory", false, hard};
}

const mai_limit *mai_memory_limit(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find_limit);
    return &limit;
}

static mai_usage usage_in(const char *path)
{
    enum {
        RESIDENT = 1,
        SHARED = 2,
        DATA = 5,
        FIELDS
    };
    size_t bytes[FIELDS] = {0};
    char text[160];
    if (mai_read_text(path, text, sizeof text)) {
        char *at = text;
        for (size_t i = 0; i < FIELDS; i++)
            bytes[i] = strtoull(at, &at, 10) * mai_page_bytes();
    }
    return (mai_usage){mai_less(bytes[RESIDENT], bytes[SHARED]), bytes[SHARED], bytes[DATA]};
}

/* Not /proc/self, which shows nothing once the main thread has ended. */
mai_usage mai_memory_usage(void)
{
    mai_usage usage = usage_in("/proc/thread-self/statm");
    usage.anonymous = mai_less(usage.anonymous, mai_lazy_bytes);
    return usage;
}

size_t mai_memory_peak(void)
{
    char text[4 * MAI_KIB];
    if (!mai_read_text("/proc/thread-self/status", text, sizeof text))
        return 0;
    return mai_text_field(text, "VmHWM:") * MAI_KIB;
}

size_t mai_memory_spare(void)
{
    mai_memory_limit();
    size_t spare = mai_machine_spare();
    if (in_cgroup)
        spare = mai_min(spare, mai_less(cgroup.limit, mai_cgroup_unreclaimable(&cgroup)));
    return spare;
}

static void join_peers(size_t wants)
{
    static bool joined;
    if (joined || wants < limit.hard_bytes / NEGLIGIBLE_FRACTION)
        return;
    mai_peers_join(MAI_HARD_BOARD, in_cgroup ? cgroup.directory : "/proc");
    joined = true;
}

/* What is not in use, plus our own. It is less than our own if the group is over its limit. */
static size_t left_to_us(size_t has)
{
    size_t room = mai_machine_spare() + has;
    if (!in_cgroup)
        return room;
    return mai_min(room, mai_less(cgroup.limit, mai_less(mai_cgroup_unreclaimable(&cgroup), has)));
}

mai_room mai_memory_room(size_t has, size_t wants)
{
    if (mai_memory_limit()->bytes == MAI_UNLIMITED)
        return (mai_room){MAI_UNLIMITED, MAI_UNLIMITED};
    /* Asking before looking means that of two who ask at once, at least one sees the other. */
    join_peers(wants);
    claim.demand = mai_less(mai_min(wants, limit.bytes), inherited);
    mai_peers_publish(MAI_HARD_BOARD, claim);

    const mai_peer *peers;
    size_t count = peer_count = mai_peers_survey(MAI_HARD_BOARD, &peers);
    size_t used = 0;
    size_t promised = 0;
    for (size_t i = 0; i < count; i++) {
        char path[sizeof "/proc/-2147483648/statm"];
        snprintf(path, sizeof path, "/proc/%d/statm", peers[i].pid);
        mai_usage usage = usage_in(path);
        used += mai_min(usage.anonymous, peers[i].claim.taken);
        promised += mai_less(peers[i].claim.taken, usage.anonymous);
    }
    size_t left = left_to_us(has);
    size_t share = mai_peers_fair_share(peers, count, mai_less(left + used, inherited)) + inherited;
    left = mai_min(limit.bytes, mai_less(left, promised));
    return (mai_room){left, mai_min(share, left)};
}

size_t mai_memory_soft_share(size_t idle, size_t wants)
{
    static bool joined;
    if (!joined) {
        /* Closing a file drops the process's locks on it, so these are files that few read. */
        static char path[sizeof cgroup.directory + sizeof "/cgroup.procs"];
        snprintf(path, sizeof path, "%s/cgroup.procs", cgroup.directory);
        mai_peers_join(MAI_SOFT_BOARD, in_cgroup ? path : "/proc/version");
        joined = true;
    }
    mai_peers_publish(MAI_SOFT_BOARD, (mai_claim){.demand = mai_min(wants, idle)});
    const mai_peer *peers;
    size_t count = mai_peers_survey(MAI_SOFT_BOARD, &peers);
    /* Under a limit of our own, what is idle is ours alone, unless the wider one is tighter. */
    size_t shared = limit.soft ? mai_max(idle, mai_memory_spare()) : idle;
    return mai_min(idle, mai_peers_fair_share(peers, count, shared));
}

bool mai_memory_take(size_t bytes)
{
    size_t before = claim.taken;
    claim.taken = mai_less(bytes, inherited);
    if (limit.bytes != MAI_UNLIMITED)
        mai_peers_publish(MAI_HARD_BOARD, claim);
    return claim.taken > before;
}

size_t mai_memory_even_share(void)
{
    if (mai_memory_limit()->bytes == MAI_UNLIMITED)
        return MAI_UNLIMITED;
    return mai_min(limit.bytes, limit.hard_bytes / (peer_count + 1));
}

void mai_memory_inherit(size_t bytes)
{
    inherited = bytes;
    if (bytes > 0)
        claim = (mai_claim){0};
}

static mai_paging paging_of(int who)
{
    struct rusage usage = {0};
    getrusage(who, &usage);
    return (mai_paging){
        .faults = (uint64_t)usage.ru_majflt,
        .quick_faults = (uint64_t)usage.ru_minflt,
        .blocks_read = (uint64_t)usage.ru_inblock,
        .bytes_written = (uint64_t)usage.ru_oublock * S_BLKSIZE,
        .user_ns = (uint64_t)usage.ru_utime.tv_sec * MAI_SECOND +
                   (uint64_t)usage.ru_utime.tv_usec * MAI_MICROSECOND,
    };
}

mai_paging mai_memory_paging(void)
{
    return paging_of(RUSAGE_SELF);
}

uint64_t mai_thread_user_ns(void)
{
    return paging_of(RUSAGE_THREAD).user_ns;
}

size_t mai_max_mappings(void)
{
    char text[32];
    if (!mai_read_text("/proc/sys/vm/max_map_count", text, sizeof text))
        return DEFAULT_MAX_MAPPINGS;
    return strtoull(text, NULL, 10);
}
