#include "store/disks.h"

#include "os/descriptor.h"
#include "os/raw.h"
#include "os/scratch.h"
#include "os/sys.h"
#include "store/extent.h"
#include "store/paged_array.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

/*
 * Each stripe of a cold region costs a mapping, and the kernel limits those. So stripes get one
 * slot wider for every this many slots in the store.
 */
#define SLOTS_PER_WIDTH 2048

mai_disk mai_disks[MAI_MAX_DISKS];
size_t mai_disk_count;

static size_t slot_size;
static size_t length; /* of each file */
static mai_paged_array slot_disks = {.record_bytes =
                                         /*
                                          * The disk of each slot. It is only filled in if there are
                                          * several disks.
                                          */
                                     sizeof(uint8_t)};
static size_t turn;

/* Some file systems accept O_DIRECT and then refuse the transfers, so this tries a read. */
static bool enable_direct_io(int fd)
{
    size_t page = mai_page_bytes();
    void *buffer = mai_map_pages(page);
    bool works = buffer && fcntl(fd, F_SETFL, O_DIRECT) == 0 && mai_pread(fd, buffer, page, 0) >= 0;
    if (buffer)
        mai_munmap(buffer, page);
    if (!works)
        fcntl(fd, F_SETFL, 0);
    return works;
}

/*
 * A direct read must see what was written through a window, and a window must see what was written
 * directly. If the file system does not guarantee that, transfers go through the page cache, as
 * windows do. Emptying the page cache around each direct write would not be enough, because a page
 * stays in it while it is mapped or while the kernel is reading it ahead.
 */
static bool is_direct_io_safe(const mai_disk *disk)
{
    return mai_file_system_of(mai_scratch_directory((size_t)(disk - mai_disks))).coherent;
}

static int open_file(mai_disk *disk)
{
    disk->fd = mai_scratch_open((size_t)(disk - mai_disks));
    if (disk->fd < 0)
        return disk->fd;
    mai_descriptor_keep(&disk->fd);
    int error = mai_extent_lengthen(disk->fd, length);
    disk->direct = error == 0 && is_direct_io_safe(disk) && enable_direct_io(disk->fd);
    if (!disk->direct)
        posix_fadvise(disk->fd, 0, 0, POSIX_FADV_RANDOM);
    return error;
}

int mai_disks_open(size_t slot_bytes)
{
    int error = 0;
    slot_size = slot_bytes;
    length = mai_page_bytes(); /* something for enable_direct_io to read */
    for (; error == 0 && mai_disk_count < mai_scratch_count(); mai_disk_count++) {
        mai_disks[mai_disk_count].shared_fd = -1;
        error = open_file(&mai_disks[mai_disk_count]);
    }
    return error;
}

bool mai_disks_are_direct(void)
{
    bool all = true;
    for (size_t i = 0; i < mai_disk_count; i++)
        all &= mai_disks[i].direct;
    return all;
}

size_t mai_disks_free_bytes(void)
{
    struct stat files[MAI_MAX_DISKS] = {0};
    size_t sum = 0;
    for (size_t i = 0; i < mai_disk_count; i++) {
        bool counted = mai_disk_count > 1 && fstat(mai_disks[i].fd, &files[i]) != 0;
        for (size_t earlier = 0; earlier < i; earlier++)
            counted |= files[earlier].st_dev == files[i].st_dev;
        sum += counted ? 0 : mai_min(mai_scratch_free_bytes(mai_disks[i].fd), SIZE_MAX - sum);
    }
    return sum;
}

/* Waiting for any range of a file reports the writeback failures of the whole file. */
int mai_disks_check(void)
{
    for (size_t i = 0; i < mai_disk_count; i++) {
        if (sync_file_range(mai_disks[i].fd, (off_t)length, 1, SYNC_FILE_RANGE_WAIT_BEFORE) != 0 &&
            (errno == EIO || errno == ENOSPC || errno == EDQUOT))
            return -errno;
    }
    return 0;
}

int mai_disks_make_private(void)
{
    int error = 0;
    for (mai_disk *disk = mai_disks; error == 0 && disk < mai_disks + mai_disk_count; disk++) {
        mai_descriptor_forget(&disk->fd);
        disk->shared_fd = disk->fd;
        mai_descriptor_keep(&disk->shared_fd);
        error = open_file(disk);
    }
    return error;
}

void mai_disks_close_shared(void)
{
    for (size_t i = 0; i < mai_disk_count; i++)
        mai_descriptor_close(&mai_disks[i].shared_fd);
}

static uint8_t *disk_of(size_t slot)
{
    return mai_paged_array_at(&slot_disks, slot);
}

static int lengthen(size_t wanted)
{
    int error = 0;
    for (size_t i = 0; error == 0 && wanted > length && i < mai_disk_count; i++)
        error = mai_extent_lengthen(mai_disks[i].fd, wanted);
    length = error == 0 ? mai_max(length, wanted) : length;
    return error;
}

/* Checking the free space first avoids filling the disk, even briefly, for its other users. */
static int take_blocks(int fd, size_t slot, size_t bytes)
{
    if (bytes > mai_scratch_free_bytes(fd))
        return -ENOSPC;
    int error = mai_extent_allocate(fd, (off_t)(slot * slot_size), bytes);
    if (error != 0)
        mai_extent_punch(fd, (off_t)(slot * slot_size), bytes);
    return error;
}

static int assign_stripe(size_t slot, size_t bytes, bool preallocate)
{
    int error = -ENOSPC;
    for (size_t tried = 0; error != 0 && tried < mai_disk_count; tried++) {
        turn = (turn + 1) % mai_disk_count;
        error = preallocate ? take_blocks(mai_disks[turn].fd, slot, bytes) : 0;
    }
    for (size_t i = 0; i * slot_size < bytes; i++)
        *disk_of(slot + i) = (uint8_t)turn;
    return error;
}

int mai_disks_assign(mai_slot first, size_t bytes, bool preallocate)
{
    size_t end = first + mai_round_up(bytes, slot_size) / slot_size;
    int error = lengthen(end * slot_size);
    if (mai_disk_count == 1)
        return error == 0 && preallocate ? take_blocks(mai_disks[0].fd, first, bytes) : error;
    if (!mai_paged_array_extend(&slot_disks, end))
        return -ENOMEM;
    size_t width = (end / SLOTS_PER_WIDTH + 1) * slot_size;
    for (size_t done = 0; error == 0 && done < bytes; done += width)
        error = assign_stripe(first + done / slot_size, mai_min(width, bytes - done), preallocate);
    return error;
}

void mai_disks_reassign(mai_slot slot)
{
    uint8_t *disk = disk_of(slot);
    mai_extent_punch(mai_disks[*disk].fd, (off_t)(slot * slot_size), slot_size);
    *disk = (uint8_t)((*disk + 1U) % mai_disk_count);
}

mai_stripe mai_stripe_at(mai_slot first, size_t skip, size_t bytes)
{
    size_t slot = first + skip / slot_size;
    mai_stripe stripe = {mai_disks, (off_t)(slot * slot_size), skip, mai_less(bytes, skip)};
    if (stripe.bytes == 0 || slot >= slot_disks.count)
        return stripe;
    size_t count = 1;
    while (count * slot_size < stripe.bytes && slot + count < slot_disks.count &&
           *disk_of(slot + count) == *disk_of(slot))
        count++;
    stripe.disk += *disk_of(slot);
    stripe.bytes = mai_min(stripe.bytes, count * slot_size);
    return stripe;
}
