#include "cache/offload/packed_fields.h"

#include "cache/core/lock.h"
#include "cache/core/stats.h"
#include "cache/io/exclusive.h"
#include "cache/io/remote_pages.h"
#include "os/raw.h"
#include "os/sys.h"

/* As much as the messages to one server can have under way. */
#define DATA_BYTES MAI_MIB
#define MAX_STRETCHES (MAI_MAX_EXCLUSIVE / MAI_MAX_STRANDS * 2)
#define ALIGNMENT 64

struct mai_packed_fields {
    _Alignas(ALIGNMENT) char data[DATA_BYTES + MAI_MAX_EXCLUSIVE * ALIGNMENT];
    size_t used;
    mai_exclusive loan;
    /* With their strands redirected to `data`. The lines that are left in them are pinned. */
    mai_loop_chunk stretches[MAX_STRETCHES];
    size_t stretch_count;
    mai_transfer reads[MAI_MAX_EXCLUSIVE], writes[MAI_MAX_EXCLUSIVE];
    size_t read_count, write_count, far_strands;
};

static bool collide(const mai_invocation *outing, size_t one, size_t other)
{
    const mai_errand *errand = outing->errand;
    const mai_strand *a = &outing->strands[one];
    const mai_strand *b = &outing->strands[other];
    uint64_t step = mai_abs(a->stride);
    if (one == other)
        return step != 0 && step < errand->bytes[one];
    if (!mai_ranges_overlap(mai_operand_extent(outing, one), mai_operand_extent(outing, other)))
        return false;
    if (a->stride != b->stride || step == 0)
        return true;
    /* They are fields of the same records. */
    uint64_t apart = ((uintptr_t)b->first % step + step - (uintptr_t)a->first % step) % step;
    return apart < errand->bytes[one] || apart + errand->bytes[other] > step;
}

bool mai_operands_are_separable(const mai_invocation *outing)
{
    const mai_errand *errand = outing->errand;
    for (size_t one = 0; one < errand->strand_count; one++) {
        bool writes = errand->uses[one] & MAI_STRAND_WRITES;
        if (mai_abs(outing->strands[one].stride) > UINT32_MAX)
            return false;
        for (size_t other = 0; writes && other < errand->strand_count; other++) {
            if (collide(outing, one, other))
                return false;
        }
    }
    return true;
}

mai_packed_fields *mai_packed_fields_new(void)
{
    return mai_map_pages(sizeof(mai_packed_fields));
}

void mai_packed_fields_free(mai_packed_fields *parcel)
{
    if (parcel)
        mai_munmap(parcel, sizeof *parcel);
}

static void unpin(const mai_loop_chunk *stretch, size_t strands)
{
    for (size_t i = 0; i < strands; i++) {
        if (stretch->lines[i] && !stretch->lines[i]->patching.exclusive)
            mai_line_unpin(stretch->lines[i]);
    }
}

/* Keeps all its lines as they are, and returns the bytes of an iteration that are far; or 0. */
static size_t secure(mai_packed_fields *parcel, const mai_errand *errand,
                     const mai_loop_chunk *stretch)
{
    size_t far_bytes = 0;
    size_t taken = 0;
    for (; taken < errand->strand_count; taken++) {
        mai_line *line = stretch->lines[taken];
        if (line && !(mai_line_resident(line) ? mai_line_pin(line)
                                              : mai_exclusive_add(&parcel->loan, line)))
            break;
        far_bytes += line && line->patching.exclusive ? errand->bytes[taken] : 0;
    }
    if (taken == errand->strand_count && far_bytes > 0)
        return far_bytes;
    unpin(stretch, taken);
    return 0;
}

static void redirect(mai_packed_fields *parcel, const mai_errand *errand, mai_loop_chunk *stretch,
                     size_t i)
{
    mai_strand *strand = &stretch->strands[i];
    uint32_t width = errand->bytes[i];
    uint64_t step = mai_abs(strand->stride);
    size_t last = step == 0 ? 0 : stretch->count - 1;
    const char *lowest = strand->stride < 0 ? strand->first - last * step : strand->first;
    mai_transfer part = mai_part_of(stretch->lines[i], lowest, (last + 1) * width, false);
    part.memory = parcel->data + parcel->used;
    if (last > 0 && step != width)
        part.selection = (mai_selection){.width = width, .stride = (uint32_t)step};
    parcel->used += mai_round_up(part.bytes, ALIGNMENT);
    parcel->far_strands++;
    if (errand->uses[i] & MAI_STRAND_READS)
        parcel->reads[parcel->read_count++] = part;
    part.write = true;
    if (errand->uses[i] & MAI_STRAND_WRITES)
        parcel->writes[parcel->write_count++] = part;
    *strand = strand->stride < 0 ? (mai_strand){part.memory + last * width, -(int64_t)width}
                                 : (mai_strand){part.memory, step == 0 ? 0 : width};
}

/* Returns false if it has no far data, or no room. */
static bool add(mai_packed_fields *parcel, const mai_errand *errand, mai_loop_chunk *stretch)
{
    size_t room = mai_less(DATA_BYTES, parcel->used);
    if (stretch->straddles || room < DATA_BYTES / 8 ||
        parcel->far_strands + errand->strand_count > MAI_MAX_EXCLUSIVE)
        return false;
    size_t far_bytes = secure(parcel, errand, stretch);
    if (far_bytes == 0)
        return false;
    stretch->count = mai_min(stretch->count, room / far_bytes);
    for (size_t i = 0; i < errand->strand_count; i++) {
        if (stretch->lines[i] && stretch->lines[i]->patching.exclusive)
            redirect(parcel, errand, stretch, i);
    }
    return true;
}

uint64_t mai_packed_fields_run_unlocks(mai_packed_fields *parcel, mai_invocation *outing,
                                       size_t most)
{
    mai_assert_locked();
    const mai_errand *errand = outing->errand;
    parcel->used = parcel->stretch_count = 0;
    parcel->read_count = parcel->write_count = parcel->far_strands = 0;
    for (uint64_t from = outing->done;
         from < outing->count && parcel->stretch_count < mai_min(most, MAX_STRETCHES);) {
        mai_loop_chunk *next = &parcel->stretches[parcel->stretch_count];
        *next = mai_loop_chunk_at(outing, from);
        if (!add(parcel, errand, next))
            break;
        parcel->stretch_count++;
        from += next->count;
    }
    for (size_t i = 0; i < parcel->loan.count; i++)
        mai_remote_pages_evict_line_unlocks(parcel->loan.lines[i]);
    mai_exclusive_transfer_unlocks(parcel->reads, parcel->read_count);

    /* A kernel that writes never stops early, so all that goes back is valid. */
    uint64_t before = outing->done;
    mai_cache_unlock();
    for (size_t i = 0; i < parcel->stretch_count && !outing->stopped; i++)
        mai_invocation_run(outing, parcel->stretches[i].strands, parcel->stretches[i].count);
    mai_cache_lock();

    mai_exclusive_transfer_unlocks(parcel->writes, parcel->write_count);
    for (size_t i = 0; i < parcel->stretch_count; i++)
        unpin(&parcel->stretches[i], errand->strand_count);
    mai_exclusive_end(&parcel->loan);
    mai_traffic.packed += outing->done - before;
    return outing->done - before;
}
