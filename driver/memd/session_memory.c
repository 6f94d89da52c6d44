#include "driver/memd/session_memory.h"

#include "driver/memd/options.h"
#include "os/sys.h"
#include "store/far/auth.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct extent_state {
    /*
     * A faulty client may give back an extent while the provider is still transferring to it. So
     * the addresses stay reserved for this extent until the session ends.
     */
    char *memory;
    bool taken;
    uint32_t versions[MAI_EXTENT_UNITS]; /* the version of each place that was last verified */
    mai_registration registration;
} extent_state;

struct session_memory {
    mai_link link;
    uint8_t session[MAI_SESSION_BYTES];
    int file;             /* -1 unless offload is allowed */
    pthread_mutex_t lock; /* guards which extents it has, against sessions that copy them */
    extent_state **extents;
    size_t bytes;
    bool lingering;
};

static pthread_mutex_t registry = PTHREAD_MUTEX_INITIALIZER;
static mai_link all_memories = MAI_LIST_INIT(all_memories);
static atomic_size_t all_bytes, lingering_bytes;

static size_t most_extents(void)
{
    return options.capacity / MAI_EXTENT_BYTES;
}

static extent_state *taken_extent(const session_memory *it, size_t extent)
{
    extent_state *found = extent < most_extents() ? it->extents[extent] : NULL;
    return found && found->taken ? found : NULL;
}

static int make_file(void)
{
    int file = memfd_create("mai-session-memory", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (file < 0 || (ftruncate(file, (off_t)options.capacity) == 0 &&
                     fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0))
        return file;
    close(file);
    return -1;
}

session_memory *session_memory_new(const uint8_t *session)
{
    session_memory *it = calloc(1, sizeof *it);
    if (!it)
        return NULL;
    memcpy(it->session, session, sizeof it->session);
    it->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    it->file = options.worker ? make_file() : -1;
    it->extents = (extent_state **)calloc(most_extents(), sizeof *it->extents);
    pthread_mutex_lock(&registry);
    mai_list_append(&all_memories, &it->link);
    pthread_mutex_unlock(&registry);
    if (it->extents && (it->file >= 0 || !options.worker))
        return it;
    session_memory_free(it);
    return NULL;
}

void session_memory_free(session_memory *it)
{
    if (!it)
        return;
    pthread_mutex_lock(&registry);
    mai_list_remove(&it->link);
    pthread_mutex_unlock(&registry);
    /* Wait for any other session that found this one just before, and is copying an extent. */
    pthread_mutex_lock(&it->lock);
    pthread_mutex_unlock(&it->lock);
    for (uint32_t extent = 0; it->extents && extent < most_extents(); extent++) {
        session_memory_give(it, extent);
        if (it->extents[extent])
            munmap(it->extents[extent]->memory, MAI_EXTENT_BYTES);
        free(it->extents[extent]);
    }
    if (it->file >= 0)
        close(it->file);
    free((void *)it->extents);
    free(it);
}

bool session_memory_belongs_to(const session_memory *it, const uint8_t *session)
{
    return memcmp(it->session, session, sizeof it->session) == 0;
}

size_t server_free_bytes(void)
{
    return mai_less(options.capacity, all_bytes);
}

size_t server_lingering_bytes(void)
{
    return lingering_bytes;
}

void session_memory_set_lingering(session_memory *it, bool lingering)
{
    if (lingering != it->lingering)
        lingering_bytes += lingering ? it->bytes : -it->bytes;
    it->lingering = lingering;
}

size_t session_memory_bytes(const session_memory *it)
{
    return it->bytes;
}

static char *map_extent(const session_memory *it, size_t extent)
{
    char *memory = mai_reserve(MAI_EXTENT_BYTES, MAI_UNIT_BYTES);
    int sharing = it->file >= 0 ? MAP_SHARED : MAP_PRIVATE | MAP_ANONYMOUS;
    off_t offset = it->file >= 0 ? (off_t)(extent * MAI_EXTENT_BYTES) : 0;
    if (!memory)
        return NULL;
    if (mmap(memory, MAI_EXTENT_BYTES, PROT_READ | PROT_WRITE, sharing | MAP_FIXED, it->file,
             offset) == MAP_FAILED) {
        munmap(memory, MAI_EXTENT_BYTES);
        return NULL;
    }
    madvise(memory, MAI_EXTENT_BYTES, MADV_HUGEPAGE);
    return memory;
}

static extent_state *make_extent(const session_memory *it, size_t extent)
{
    extent_state *new = calloc(1, sizeof *new);
    if (new)
        new->memory = map_extent(it, extent);
    if (new && new->memory)
        return new;
    free(new);
    return NULL;
}

static bool reserve_capacity(void)
{
    size_t before = all_bytes;
    while (before < options.capacity &&
           !atomic_compare_exchange_weak(&all_bytes, &before, before + MAI_EXTENT_BYTES))
        continue;
    return before < options.capacity;
}

int session_memory_take(session_memory *it, uint32_t extent)
{
    if (extent >= most_extents() || taken_extent(it, extent))
        return -EINVAL;
    if (!reserve_capacity())
        return -ENOSPC;
    extent_state *new = it->extents[extent] ? it->extents[extent] : make_extent(it, extent);
    if (!new) {
        all_bytes -= MAI_EXTENT_BYTES;
        return -ENOMEM;
    }
    pthread_mutex_lock(&it->lock);
    *new = (extent_state){.memory = new->memory, .taken = true};
    it->extents[extent] = new;
    pthread_mutex_unlock(&it->lock);
    it->bytes += MAI_EXTENT_BYTES;
    return 0;
}

int session_memory_give(session_memory *it, uint32_t extent)
{
    extent_state *old = taken_extent(it, extent);
    if (!old)
        return -EINVAL;
    pthread_mutex_lock(&it->lock);
    old->taken = false;
    pthread_mutex_unlock(&it->lock);
    mai_registration_close(&old->registration);
    madvise(old->memory, MAI_EXTENT_BYTES, it->file >= 0 ? MADV_REMOVE : MADV_DONTNEED);
    it->bytes -= MAI_EXTENT_BYTES;
    all_bytes -= MAI_EXTENT_BYTES;
    lingering_bytes -= it->lingering ? MAI_EXTENT_BYTES : 0;
    return 0;
}

/* Finds the memory of another session, and returns it locked. Returns NULL if there is none. */
static session_memory *find_other(const session_memory *it, const uint8_t *session)
{
    session_memory *found = NULL;
    pthread_mutex_lock(&registry);
    mai_list_each (link, &all_memories) {
        session_memory *other = MAI_CONTAINER(link, session_memory, link);
        found = other != it && session_memory_belongs_to(other, session) ? other : found;
    }
    if (found)
        pthread_mutex_lock(&found->lock);
    pthread_mutex_unlock(&registry);
    return found;
}

int session_memory_adopt(session_memory *it, uint32_t extent, const uint8_t *session)
{
    int error = session_memory_take(it, extent);
    if (error != 0)
        return error;
    session_memory *parent = find_other(it, session);
    const extent_state *original = parent ? taken_extent(parent, extent) : NULL;
    if (original) {
        memcpy(it->extents[extent]->memory, original->memory, MAI_EXTENT_BYTES);
        memcpy(it->extents[extent]->versions, original->versions, sizeof original->versions);
    }
    if (parent)
        pthread_mutex_unlock(&parent->lock);
    if (!original)
        session_memory_give(it, extent);
    return original ? 0 : -ESRCH;
}

int session_memory_expose(session_memory *it, uint32_t extent, mai_channel *channel,
                          mai_registration *registration)
{
    extent_state *held = taken_extent(it, extent);
    if (!held)
        return -EINVAL;
    uint64_t key;
    mai_random(&key, sizeof key);
    int error =
        held->registration.region
            ? 0
            : mai_channel_expose(channel, held->memory, MAI_EXTENT_BYTES, key, &held->registration);
    *registration = held->registration;
    return error;
}

void session_memory_unexpose(session_memory *it)
{
    for (size_t extent = 0; extent < most_extents(); extent++) {
        if (it->extents[extent])
            mai_registration_close(&it->extents[extent]->registration);
    }
}

int session_memory_find(session_memory *it, mai_place_ref ref, char **unit)
{
    extent_state *held = taken_extent(it, ref.place / MAI_EXTENT_UNITS);
    if (!held)
        return -EINVAL;
    size_t index = ref.place % MAI_EXTENT_UNITS;
    *unit = held->memory + index * MAI_UNIT_BYTES;
    if (held->versions[index] != ref.version && mai_unit_sum(*unit, 0, ref.bytes) != ref.checksum)
        return -EBADMSG;
    held->versions[index] = ref.version;
    return 0;
}

int session_memory_wipe(session_memory *it, mai_place_ref ref)
{
    char *unit;
    ref.bytes = 0;
    ref.checksum = 0;
    int error = session_memory_find(it, ref, &unit);
    if (error == 0)
        memset(unit, 0, MAI_UNIT_BYTES);
    return error;
}

int session_memory_file(const session_memory *it)
{
    return it->file;
}

bool session_memory_is_over_quota(const session_memory *it)
{
    struct stat info;
    return fstat(it->file, &info) != 0 || (size_t)info.st_blocks * S_BLKSIZE > it->bytes;
}
