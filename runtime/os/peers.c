#include "os/peers.h"

#include "os/descriptor.h"

#include <fcntl.h>
#include <unistd.h>

#define MAX_PEERS 1024
/* A process has a span of offsets. Its lock reaches down from the middle, and up. */
#define SPAN ((off_t)1 << 40)
#define UNIT (64 * MAI_KIB)

static int boards[] = {-1, -1};
static mai_peer found[MAX_PEERS];
static size_t found_count;

void mai_peers_join(mai_board board, const char *path)
{
    boards[board] = open(path, O_RDONLY | O_CLOEXEC);
    mai_descriptor_keep(&boards[board]);
}

static void set_lock(mai_board board, short type, off_t from, off_t to)
{
    struct flock lock = {.l_type = type, .l_start = from, .l_len = to - from};
    fcntl(boards[board], F_SETLK, &lock);
}

static off_t in_units(size_t bytes)
{
    return (off_t)mai_min(bytes / UNIT + 1, SPAN / 4);
}

void mai_peers_publish(mai_board board, mai_claim claim)
{
    off_t start = getpid() * SPAN;
    off_t low = start + SPAN / 2 - in_units(claim.demand);
    off_t high = start + SPAN / 2 + in_units(claim.taken);
    /* Widened and then cut, so that there is no moment without a claim. */
    set_lock(board, F_RDLCK, low, high);
    set_lock(board, F_UNLCK, start, low);
    set_lock(board, F_UNLCK, high, start + SPAN);
}

static void note(const struct flock *lock, off_t middle)
{
    off_t end = lock->l_start + lock->l_len;
    if (lock->l_start < middle && middle < end)
        found[found_count++] = (mai_peer){
            lock->l_pid, {(size_t)(middle - lock->l_start) * UNIT, (size_t)(end - middle) * UNIT}};
}

/* The kernel names any one lock in a range, so both sides of it are searched in turn. */
static void search(mai_board board, off_t from, off_t to)
{
    while (from < to && found_count < MAX_PEERS) {
        struct flock lock = {.l_type = F_WRLCK, .l_start = from, .l_len = to - from};
        if (fcntl(boards[board], F_GETLK, &lock) != 0 || lock.l_type == F_UNLCK ||
            lock.l_start < from)
            return;
        off_t start = lock.l_start - lock.l_start % SPAN;
        note(&lock, start + SPAN / 2);
        search(board, from, start);
        from = start + SPAN;
    }
}

size_t mai_peers_survey(mai_board board, const mai_peer **peers)
{
    found_count = 0;
    search(board, 0, INT64_MAX - INT64_MAX % SPAN);
    *peers = found;
    return found_count;
}

size_t mai_peers_fair_share(const mai_peer *peers, size_t count, size_t pool)
{
    /* Each round shares out again what the modest have left over. */
    for (size_t level = pool / (count + 1);;) {
        size_t left = pool;
        size_t hungry = 1;
        for (size_t i = 0; i < count; i++) {
            if (peers[i].claim.demand <= level)
                left = mai_less(left, peers[i].claim.demand);
            else
                hungry++;
        }
        if (left / hungry <= level)
            return level;
        level = left / hungry;
    }
}
