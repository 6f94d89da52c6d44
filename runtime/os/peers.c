/*
 * Each process owns a span of offsets in the lock file, chosen by its pid, and holds one read lock
 * around the middle of that span. The length of the lock below the middle encodes its demand, and
 * the length above encodes what it has taken. F_GETLK reveals the locks of the others.
 */
#include "os/peers.h"

#include "os/descriptor.h"

#include <fcntl.h>
#include <unistd.h>

#define MAX_PEERS 1024
/* The length of the span of offsets that each process owns. */
#define SPAN ((off_t)1 << 40)
#define UNIT (64 * MAI_KIB)

static int lock_files[] = {-1, -1};
static mai_peer found[MAX_PEERS];
static size_t found_count;

void mai_peers_join(mai_peer_group group, const char *path)
{
    lock_files[group] = open(path, O_RDONLY | O_CLOEXEC);
    mai_descriptor_keep(&lock_files[group]);
}

static void set_lock(mai_peer_group group, short type, off_t from, off_t to)
{
    struct flock lock = {.l_type = type, .l_start = from, .l_len = to - from};
    fcntl(lock_files[group], F_SETLK, &lock);
}

static off_t in_units(size_t bytes)
{
    return (off_t)mai_min(bytes / UNIT + 1, SPAN / 4);
}

void mai_peers_publish(mai_peer_group group, mai_reservation reservation)
{
    off_t start = getpid() * SPAN;
    off_t low = start + SPAN / 2 - in_units(reservation.demand);
    off_t high = start + SPAN / 2 + in_units(reservation.taken);
    /* The lock is widened first and trimmed afterwards, so that a reservation is always visible. */
    set_lock(group, F_RDLCK, low, high);
    set_lock(group, F_UNLCK, start, low);
    set_lock(group, F_UNLCK, high, start + SPAN);
}

static void note(const struct flock *lock, off_t middle)
{
    off_t end = lock->l_start + lock->l_len;
    if (lock->l_start < middle && middle < end)
        found[found_count++] = (mai_peer){
            lock->l_pid, {(size_t)(middle - lock->l_start) * UNIT, (size_t)(end - middle) * UNIT}};
}

/*
 * F_GETLK reports an arbitrary lock in the range, so both sides of that lock are searched in turn.
 */
static void search(mai_peer_group group, off_t from, off_t to)
{
    while (from < to && found_count < MAX_PEERS) {
        struct flock lock = {.l_type = F_WRLCK, .l_start = from, .l_len = to - from};
        if (fcntl(lock_files[group], F_GETLK, &lock) != 0 || lock.l_type == F_UNLCK ||
            lock.l_start < from)
            return;
        off_t start = lock.l_start - lock.l_start % SPAN;
        note(&lock, start + SPAN / 2);
        search(group, from, start);
        from = start + SPAN;
    }
}

size_t mai_peers_list(mai_peer_group group, const mai_peer **peers)
{
    found_count = 0;
    search(group, 0, INT64_MAX - INT64_MAX % SPAN);
    *peers = found;
    return found_count;
}

size_t mai_peers_fair_share(const mai_peer *peers, size_t count, size_t pool)
{
    /* Each round divides up again what the peers with smaller demands have left over. */
    for (size_t level = pool / (count + 1);;) {
        size_t left = pool;
        size_t unsatisfied = 1;
        for (size_t i = 0; i < count; i++) {
            if (peers[i].reservation.demand <= level)
                left = mai_less(left, peers[i].reservation.demand);
            else
                unsatisfied++;
        }
        if (left / unsatisfied <= level)
            return level;
        level = left / unsatisfied;
    }
}
