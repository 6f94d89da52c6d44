/*
 * Several processes may run MAI under one limit. Each publishes a reservation (see peers.h), and
 * works out its room from those of the others:
 *
 * - What is left is the memory that nobody uses, plus our own, less what the peers have reserved
 *   but not used yet.
 * - Our fair share is a max-min division of that memory together with what the peers use of their
 *   reservations. It never exceeds what is left.
 */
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
/* A process that wants less than this fraction of the limit need not tell its peers. */
#define NEGLIGIBLE_FRACTION 1024

static mai_limit limit;
static mai_cgroup cgroup;
static bool in_cgroup;

_Atomic size_t mai_lazy_bytes;

static mai_reservation reservation;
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

/* This avoids /proc/self, which shows nothing once the main thread has ended. */
mai_usage mai_memory_usage(void)
{
    mai_usage usage = usage_in("/proc/thread-self/statm");
    usage.anonymous = mai_less(usage.anonymous, mai_lazy_bytes);
    return usage;
}

static size_t status_bytes(const char *field)
{
    char text[4 * MAI_KIB];
    if (!mai_read_text("/proc/thread-self/status", text, sizeof text))
        return 0;
    return mai_text_field(text, field) * MAI_KIB;
}

size_t mai_memory_peak(void)
{
    return status_bytes("VmHWM:");
}

size_t mai_memory_page_tables(void)
{
    return status_bytes("VmPTE:");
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
    mai_peers_join(MAI_HARD_PEERS, in_cgroup ? cgroup.directory : "/proc");
    joined = true;
}

/*
 * Returns the memory that nobody uses plus our own, which is `has`. The result is less than `has`
 * if the cgroup is over its limit.
 */
static size_t available_to_us(size_t has)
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
    /*
     * Publishing comes before listing, so that of two processes that ask at once, at least one sees
     * the other.
     */
    join_peers(wants);
    reservation.demand = mai_less(mai_min(wants, limit.bytes), inherited);
    mai_peers_publish(MAI_HARD_PEERS, reservation);

    const mai_peer *peers;
    size_t count = peer_count = mai_peers_list(MAI_HARD_PEERS, &peers);
    size_t used = 0;
    size_t promised = 0;
    for (size_t i = 0; i < count; i++) {
        char path[sizeof "/proc/-2147483648/statm"];
        snprintf(path, sizeof path, "/proc/%d/statm", peers[i].pid);
        mai_usage usage = usage_in(path);
        used += mai_min(usage.anonymous, peers[i].reservation.taken);
        promised += mai_less(peers[i].reservation.taken, usage.anonymous);
    }
    size_t left = available_to_us(has);
    size_t share = mai_peers_fair_share(peers, count, mai_less(left + used, inherited)) + inherited;
    left = mai_min(limit.bytes, mai_less(left, promised));
    return (mai_room){left, mai_min(share, left)};
}

void mai_memory_want_soft(size_t bytes)
{
    static bool joined;
    if (!joined) {
        /*
         * Closing a file drops the process's locks on it, so these are files that few programs
         * read.
         */
        static char path[sizeof cgroup.directory + sizeof "/cgroup.procs"];
        snprintf(path, sizeof path, "%s/cgroup.procs", cgroup.directory);
        mai_peers_join(MAI_SOFT_PEERS, in_cgroup ? path : "/proc/version");
        joined = true;
    }
    mai_peers_publish(MAI_SOFT_PEERS, (mai_reservation){.demand = bytes});
}

size_t mai_memory_soft_share(size_t idle)
{
    const mai_peer *peers;
    size_t count = mai_peers_list(MAI_SOFT_PEERS, &peers);
    /* Under MAI_MAX_RSS the idle memory is ours alone, unless the hard limit is tighter. */
    size_t shared = limit.soft ? mai_max(idle, mai_memory_spare()) : idle;
    return mai_min(idle, mai_peers_fair_share(peers, count, shared));
}

bool mai_memory_take(size_t bytes)
{
    size_t before = reservation.taken;
    reservation.taken = mai_less(bytes, inherited);
    if (limit.bytes != MAI_UNLIMITED)
        mai_peers_publish(MAI_HARD_PEERS, reservation);
    return reservation.taken > before;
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
        reservation = (mai_reservation){0};
}

static mai_paging paging_of(int who)
{
    struct rusage usage = {0};
    getrusage(who, &usage);
    return (mai_paging){
        .faults = (uint64_t)usage.ru_majflt,
        .minor_faults = (uint64_t)usage.ru_minflt,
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
