#include "driver/memd/estate.h"

#include "driver/memd/options.h"
#include "os/sys.h"
#include "store/far/trust.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct holding {
    /*
     * The provider may be in the middle of a transfer that a faulty client has left in an extent
     * that it gives back. So the addresses stay its own.
     */
    char *memory;
    bool taken;
    uint32_t stamps[MAI_EXTENT_UNITS]; /* that have been checked */
    mai_exposure exposure;
} holding;

struct estate {
    mai_link link;
    uint8_t session[MAI_SESSION_BYTES];
    int file;             /* or -1 */
    pthread_mutex_t lock; /* against adopters: guards which extents it has */
    holding **extents;
    size_t bytes;
    bool lingering;
};

static pthread_mutex_t registry = PTHREAD_MUTEX_INITIALIZER;
static mai_link estates = MAI_LIST_INIT(estates);
static atomic_size_t all_bytes, lingering_bytes;

static size_t most_extents(void)
{
    return options.capacity / MAI_EXTENT_BYTES;
}

static holding *holding_of(const estate *it, size_t extent)
{
    holding *found = extent < most_extents() ? it->extents[extent] : NULL;
    return found && found->taken ? found : NULL;
}

static int make_file(void)
{
    int file = memfd_create("mai-estate", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (file < 0 || (ftruncate(file, (off_t)options.capacity) == 0 &&
                     fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0))
        return file;
    close(file);
    return -1;
}

estate *estate_new(const uint8_t *session)
{
    estate *it = calloc(1, sizeof *it);
    if (!it)
        return NULL;
    memcpy(it->session, session, sizeof it->session);
    it->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    it->file = options.worker ? make_file() : -1;
    it->extents = (holding **)calloc(most_extents(), sizeof *it->extents);
    pthread_mutex_lock(&registry);
    mai_list_append(&estates, &it->link);
    pthread_mutex_unlock(&registry);
    if (it->extents && (it->file >= 0 || !options.worker))
        return it;
    estate_free(it);
    return NULL;
}

void estate_free(estate *it)
{
    if (!it)
        return;
    pthread_mutex_lock(&registry);
    mai_list_remove(&it->link);
    pthread_mutex_unlock(&registry);
    /* An adopter may have found it just before. */
    pthread_mutex_lock(&it->lock);
    pthread_mutex_unlock(&it->lock);
    for (uint32_t extent = 0; it->extents && extent < most_extents(); extent++) {
        estate_give(it, extent);
        if (it->extents[extent])
            munmap(it->extents[extent]->memory, MAI_EXTENT_BYTES);
        free(it->extents[extent]);
    }
    if (it->file >= 0)
        close(it->file);
    free((void *)it->extents);
    free(it);
}

bool estate_is_of(const estate *it, const uint8_t *session)
{
    return memcmp(it->session, session, sizeof it->session) == 0;
}

size_t estates_free_bytes(void)
{
    return mai_less(options.capacity, all_bytes);
}

size_t estates_lingering_bytes(void)
{
    return lingering_bytes;
}

void estate_set_lingering(estate *it, bool lingering)
{
    if (lingering != it->lingering)
        lingering_bytes += lingering ? it->bytes : -it->bytes;
    it->lingering = lingering;
}

size_t estate_bytes(const estate *it)
{
    return it->bytes;
}

static char *map_extent(const estate *it, size_t extent)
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

static holding *make_holding(const estate *it, size_t extent)
{
    holding *new = calloc(1, sizeof *new);
    if (new)
        new->memory = map_extent(it, extent);
    if (new && new->memory)
        return new;
    free(new);
    return NULL;
}

static bool claim_capacity(void)
{
    size_t before = all_bytes;
    while (before < options.capacity &&
           !atomic_compare_exchange_weak(&all_bytes, &before, before + MAI_EXTENT_BYTES))
        continue;
    return before < options.capacity;
}

int estate_take(estate *it, uint32_t extent)
{
    if (extent >= most_extents() || holding_of(it, extent))
        return -EINVAL;
    if (!claim_capacity())
        return -ENOSPC;
    holding *new = it->extents[extent] ? it->extents[extent] : make_holding(it, extent);
    if (!new) {
        all_bytes -= MAI_EXTENT_BYTES;
        return -ENOMEM;
    }
    pthread_mutex_lock(&it->lock);
    *new = (holding){.memory = new->memory, .taken = true};
    it->extents[extent] = new;
    pthread_mutex_unlock(&it->lock);
    it->bytes += MAI_EXTENT_BYTES;
    return 0;
}

int estate_give(estate *it, uint32_t extent)
{
    holding *old = holding_of(it, extent);
    if (!old)
        return -EINVAL;
    pthread_mutex_lock(&it->lock);
    old->taken = false;
    pthread_mutex_unlock(&it->lock);
    mai_exposure_close(&old->exposure);
    madvise(old->memory, MAI_EXTENT_BYTES, it->file >= 0 ? MADV_REMOVE : MADV_DONTNEED);
    it->bytes -= MAI_EXTENT_BYTES;
    all_bytes -= MAI_EXTENT_BYTES;
    lingering_bytes -= it->lingering ? MAI_EXTENT_BYTES : 0;
    return 0;
}

/* Returns it locked, or NULL. */
static estate *find_other(const estate *it, const uint8_t *session)
{
    estate *found = NULL;
    pthread_mutex_lock(&registry);
    mai_list_each (link, &estates) {
        estate *other = MAI_CONTAINER(link, estate, link);
        found = other != it && estate_is_of(other, session) ? other : found;
    }
    if (found)
        pthread_mutex_lock(&found->lock);
    pthread_mutex_unlock(&registry);
    return found;
}

int estate_adopt(estate *it, uint32_t extent, const uint8_t *session)
{
    int error = estate_take(it, extent);
    if (error != 0)
        return error;
    estate *parent = find_other(it, session);
    const holding *original = parent ? holding_of(parent, extent) : NULL;
    if (original) {
        memcpy(it->extents[extent]->memory, original->memory, MAI_EXTENT_BYTES);
        memcpy(it->extents[extent]->stamps, original->stamps, sizeof original->stamps);
    }
    if (parent)
        pthread_mutex_unlock(&parent->lock);
    if (!original)
        estate_give(it, extent);
    return original ? 0 : -ESRCH;
}

int estate_expose(estate *it, uint32_t extent, mai_channel *channel, mai_exposure *exposure)
{
    holding *held = holding_of(it, extent);
    if (!held)
        return -EINVAL;
    uint64_t key;
    mai_random(&key, sizeof key);
    int error = held->exposure.region ? 0
                                      : mai_channel_expose(channel, held->memory, MAI_EXTENT_BYTES,
                                                           key, &held->exposure);
    *exposure = held->exposure;
    return error;
}

void estate_hide(estate *it)
{
    for (size_t extent = 0; extent < most_extents(); extent++) {
        if (it->extents[extent])
            mai_exposure_close(&it->extents[extent]->exposure);
    }
}

int estate_find(estate *it, mai_spot spot, char **unit)
{
    holding *held = holding_of(it, spot.place / MAI_EXTENT_UNITS);
    if (!held)
        return -EINVAL;
    size_t index = spot.place % MAI_EXTENT_UNITS;
    *unit = held->memory + index * MAI_UNIT_BYTES;
    if (held->stamps[index] != spot.stamp && mai_unit_sum(*unit, 0, spot.bytes) != spot.seal)
        return -EBADMSG;
    held->stamps[index] = spot.stamp;
    return 0;
}

int estate_wipe(estate *it, mai_spot spot)
{
    char *unit;
    spot.bytes = 0;
    spot.seal = 0;
    int error = estate_find(it, spot, &unit);
    if (error == 0)
        memset(unit, 0, MAI_UNIT_BYTES);
    return error;
}

int estate_file(const estate *it)
{
    return it->file;
}

bool estate_is_overgrown(const estate *it)
{
    struct stat info;
    return fstat(it->file, &info) != 0 || (size_t)info.st_blocks * S_BLKSIZE > it->bytes;
}
