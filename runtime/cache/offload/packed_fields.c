/*
 * Chunks are added to the buffer until it is full. Adding one pins its resident lines, takes
 * exclusive access to its far lines, and redirects its far operands to the buffer. Then all the
 * elements are fetched together, the kernel runs on each chunk, and the written elements are sent
 * back together.
 */
#include "cache/offload/packed_fields.h"

#include "cache/core/lock.h"
#include "cache/core/stats.h"
#include "cache/io/exclusive.h"
#include "cache/io/remote_pages.h"
#include "os/raw.h"
#include "os/sys.h"

/* The buffer holds as much as the messages to one server can have in flight. */
#define DATA_BYTES MAI_MIB
#define MAX_CHUNKS (MAI_MAX_EXCLUSIVE / MAI_MAX_STRANDS * 2)
#define ALIGNMENT 64

struct mai_packed_fields {
    _Alignas(ALIGNMENT) char data[DATA_BYTES + MAI_MAX_EXCLUSIVE * ALIGNMENT];
    size_t used;
    mai_exclusive exclusive;
    /* The far operands of these chunks point into `data`. The lines of the others are pinned. */
    mai_loop_chunk chunks[MAX_CHUNKS];
    size_t chunk_count;
    mai_transfer reads[MAI_MAX_EXCLUSIVE], writes[MAI_MAX_EXCLUSIVE];
    size_t read_count, write_count, far_operands;
};

/* Whether two operands, or two elements of the same operand, may have a byte in common. */
static bool collide(const mai_invocation *invocation, size_t one, size_t other)
{
    const mai_errand *loop = invocation->loop;
    const mai_strand *a = &invocation->operands[one];
    const mai_strand *b = &invocation->operands[other];
    uint64_t step = mai_abs(a->stride);
    if (one == other)
        return step != 0 && step < loop->bytes[one];
    if (!mai_ranges_overlap(mai_operand_extent(invocation, one),
                            mai_operand_extent(invocation, other)))
        return false;
    if (a->stride != b->stride || step == 0)
        return true;
    /* The operands have the same stride, so they are fields of the same array of structures. */
    uint64_t apart = ((uintptr_t)b->first % step + step - (uintptr_t)a->first % step) % step;
    return apart < loop->bytes[one] || apart + loop->bytes[other] > step;
}

bool mai_operands_are_separable(const mai_invocation *invocation)
{
    const mai_errand *loop = invocation->loop;
    for (size_t one = 0; one < loop->strand_count; one++) {
        bool writes = loop->uses[one] & MAI_STRAND_WRITES;
        if (mai_abs(invocation->operands[one].stride) > UINT32_MAX)
            return false;
        for (size_t other = 0; writes && other < loop->strand_count; other++) {
            if (collide(invocation, one, other))
                return false;
        }
    }
    return true;
}

mai_packed_fields *mai_packed_fields_new(void)
{
    return mai_map_pages(sizeof(mai_packed_fields));
}

void mai_packed_fields_free(mai_packed_fields *packed)
{
    if (packed)
        mai_munmap(packed, sizeof *packed);
}

static void unpin(const mai_loop_chunk *chunk, size_t operands)
{
    for (size_t i = 0; i < operands; i++) {
        if (chunk->lines[i] && !chunk->lines[i]->patching.exclusive)
            mai_line_unpin(chunk->lines[i]);
    }
}

/*
 * Keeps all the lines of a chunk from moving, and returns how many bytes of an iteration are far.
 * Returns 0, with nothing pinned, if none are or if a line cannot be had.
 */
static size_t lock_lines(mai_packed_fields *packed, const mai_errand *loop,
                         const mai_loop_chunk *chunk)
{
    size_t far_bytes = 0;
    size_t taken = 0;
    for (; taken < loop->strand_count; taken++) {
        mai_line *line = chunk->lines[taken];
        if (line && !(mai_line_resident(line) ? mai_line_pin(line)
                                              : mai_exclusive_add(&packed->exclusive, line)))
            break;
        far_bytes += line && line->patching.exclusive ? loop->bytes[taken] : 0;
    }
    if (taken == loop->strand_count && far_bytes > 0)
        return far_bytes;
    unpin(chunk, taken);
    return 0;
}

/* Gives operand `i` of a chunk a place in the buffer, and lists the transfers that it needs. */
static void redirect(mai_packed_fields *packed, const mai_errand *loop, mai_loop_chunk *chunk,
                     size_t i)
{
    mai_strand *operand = &chunk->operands[i];
    uint32_t width = loop->bytes[i];
    uint64_t step = mai_abs(operand->stride);
    size_t last = step == 0 ? 0 : chunk->count - 1;
    const char *lowest = operand->stride < 0 ? operand->first - last * step : operand->first;
    mai_transfer part = mai_part_of(chunk->lines[i], lowest, (last + 1) * width, false);
    part.memory = packed->data + packed->used;
    if (last > 0 && step != width)
        part.selection = (mai_selection){.width = width, .stride = (uint32_t)step};
    packed->used += mai_round_up(part.bytes, ALIGNMENT);
    packed->far_operands++;
    if (loop->uses[i] & MAI_STRAND_READS)
        packed->reads[packed->read_count++] = part;
    part.write = true;
    if (loop->uses[i] & MAI_STRAND_WRITES)
        packed->writes[packed->write_count++] = part;
    *operand = operand->stride < 0 ? (mai_strand){part.memory + last * width, -(int64_t)width}
                                   : (mai_strand){part.memory, step == 0 ? 0 : width};
}

/* Adds a chunk, shortened to fit. Returns false if it has no far data or cannot be added now. */
static bool add(mai_packed_fields *packed, const mai_errand *loop, mai_loop_chunk *chunk)
{
    size_t room = mai_less(DATA_BYTES, packed->used);
    if (chunk->straddles || room < DATA_BYTES / 8 ||
        packed->far_operands + loop->strand_count > MAI_MAX_EXCLUSIVE)
        return false;
    size_t far_bytes = lock_lines(packed, loop, chunk);
    if (far_bytes == 0)
        return false;
    chunk->count = mai_min(chunk->count, room / far_bytes);
    for (size_t i = 0; i < loop->strand_count; i++) {
        if (chunk->lines[i] && chunk->lines[i]->patching.exclusive)
            redirect(packed, loop, chunk, i);
    }
    return true;
}

uint64_t mai_packed_fields_run_unlocks(mai_packed_fields *packed, mai_invocation *invocation,
                                       size_t most)
{
    mai_assert_locked();
    const mai_errand *loop = invocation->loop;
    packed->used = packed->chunk_count = 0;
    packed->read_count = packed->write_count = packed->far_operands = 0;
    for (uint64_t from = invocation->done;
         from < invocation->count && packed->chunk_count < mai_min(most, MAX_CHUNKS);) {
        mai_loop_chunk *next = &packed->chunks[packed->chunk_count];
        *next = mai_loop_chunk_at(invocation, from);
        if (!add(packed, loop, next))
            break;
        packed->chunk_count++;
        from += next->count;
    }
    for (size_t i = 0; i < packed->exclusive.count; i++)
        mai_remote_pages_evict_line_unlocks(packed->exclusive.lines[i]);
    mai_exclusive_transfer_unlocks(packed->reads, packed->read_count);

    /* A kernel that writes never stops early, so every element that is sent back is valid. */
    uint64_t before = invocation->done;
    mai_cache_unlock();
    for (size_t i = 0; i < packed->chunk_count && !invocation->stopped; i++)
        mai_invocation_run(invocation, packed->chunks[i].operands, packed->chunks[i].count);
    mai_cache_lock();

    mai_exclusive_transfer_unlocks(packed->writes, packed->write_count);
    for (size_t i = 0; i < packed->chunk_count; i++)
        unpin(&packed->chunks[i], loop->strand_count);
    mai_exclusive_end(&packed->exclusive);
    mai_traffic.packed += invocation->done - before;
    return invocation->done - before;
}
