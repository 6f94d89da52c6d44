/*
 * Operations take no lock on a value. Each reads the value's cell, does its work, and publishes the
 * result with a compare-and-swap on the cell. If the cell has changed meanwhile, the new object is
 * marked dead. A write or a swap then starts again, and a read returns the value that it has
 * rebuilt without caching it.
 */
#include "soft/source.h"

#include "os/error.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "os/sys.h"
#include "soft/evacuator.h"
#include "soft/gain.h"
#include "soft/registry.h"

#include <errno.h>

#define MOST_HIT_WEIGHT 16
/* The usual cost of rebuilding a byte is averaged over this many rebuilt bytes. */
#define AVERAGED_BYTES (8.0 * MAI_MIB)
/* A descheduled thread seems very slow, so a time is capped at this multiple of the usual. */
#define MOST_OF_USUAL 8
#define SMALL_VALUE 256

static void note_dead(uint64_t word, size_t size)
{
    size_t offset = mai_offset_in(word);
    if (mai_word_is_live(word))
        mai_segment_note_dead(offset, mai_object_end(offset, size) - offset);
}

void mai_cell_forget(mai_cell *cell, size_t size)
{
    note_dead(atomic_exchange(cell, mai_forgotten_word()), size);
}

/*
 * Sets how much heat a read adds. Values that cost twice as much for their size as the usual value
 * survive twice as many of the evacuator's scans.
 */
static void set_hit_weight(mai_source *source, uint64_t nanoseconds)
{
    static _Atomic double usual;
    double cost = 64 - __builtin_clzll(nanoseconds * MAI_MIB / source->size | 1);
    double weight = (double)source->size / ((double)source->size + AVERAGED_BYTES);
    double before = atomic_load_explicit(&usual, memory_order_relaxed);
    atomic_store_explicit(&usual, before > 0 ? before + (cost - before) * weight : cost,
                          memory_order_relaxed);
    unsigned hit_weight = 1;
    while (before > 0 && hit_weight < MOST_HIT_WEIGHT &&
           cost - before >= __builtin_ctz(hit_weight) + 1)
        hit_weight *= 2;
    if (source->hit_weight != hit_weight)
        source->hit_weight = hit_weight;
}

static int call_rebuild(const mai_entry *entry, void *out)
{
    const mai_source *source = entry->source;
    if (mai_settings.soft_check)
        memset(out, 0, source->size);
    return source->rebuild ? source->rebuild(source->context, entry->index, out)
                           : source->rebuild_key(source->context, entry->key, entry->index, out);
}

static int rebuild(const mai_entry *entry, void *out)
{
    mai_source *source = entry->source;
    uint64_t start = mai_now();
    int result = call_rebuild(entry, out);
    uint64_t took = mai_now() - start;
    source->rebuilds++;
    source->rebuild_ns += took;
    if (result != 0) {
        source->failures++;
        return result;
    }
    MAI_OWN_FPENV;
    uint64_t usual = atomic_load_explicit(&source->usual_ns, memory_order_relaxed);
    took = usual > 0 ? mai_min(took, MOST_OF_USUAL * usual) : took;
    usual = mai_max((uint64_t)mai_smooth((double)usual, (double)took), 1);
    atomic_store_explicit(&source->usual_ns, usual, memory_order_relaxed);
    set_hit_weight(source, usual);
    /* A value whose page the kernel took would have been kept with a little more room. */
    mai_gain_note_rebuild(entry->word & MAI_PRESENT ? MAI_UNIT : mai_room_missed(entry->word),
                          took);
    return 0;
}

static bool store(const mai_entry *entry, const void *value)
{
    size_t size = entry->source->size;
    uint64_t word = mai_soft_append(entry->owner, value, size);
    if (word != 0) {
        word |= entry->source->hit_weight - 1;
    } else {
        mai_gain_note_refusal(size);
        mai_dropped_bytes += size;
        word = mai_dropped_word();
    }
    bool stored = mai_cell_replace(mai_cell_of(entry->owner), entry->word, word);
    note_dead(stored ? entry->word : word, size);
    return stored;
}

static bool is_current(const mai_entry *entry)
{
    return mai_same_word(atomic_load(mai_cell_of(entry->owner)), entry->word);
}

static void check(const mai_entry *entry, const void *cached)
{
    mai_source *source = entry->source;
    void *fresh = __libc_malloc(source->size);
    if (fresh && call_rebuild(entry, fresh) == 0 && memcmp(fresh, cached, source->size) != 0 &&
        is_current(entry) && source->mismatches++ == 0)
        mai_source_report_mismatch(source, entry->key ? NULL : &entry->index);
    __libc_free(fresh);
}

static bool read_cached(const mai_entry *entry, void *out)
{
    if (!(entry->word & MAI_PRESENT) ||
        !mai_object_read(entry->owner, entry->word, out, entry->source->size))
        return false;
    mai_note_hit(entry->source, mai_cell_of(entry->owner), entry->word);
    if (mai_settings.soft_check)
        check(entry, out);
    return true;
}

static bool try_read(const mai_entry *entry, mai_soft_op *op)
{
    if (read_cached(entry, op->out))
        return true;
    if (!is_current(entry))
        return false;
    op->result = rebuild(entry, op->out);
    if (op->result == 0)
        store(entry, op->out);
    return true;
}

static bool swap_with(const mai_entry *entry, mai_soft_op *op, void *now)
{
    bool cached = read_cached(entry, now);
    if (!cached && !is_current(entry))
        return false;
    op->result = cached ? 0 : rebuild(entry, now);
    if (op->result != 0)
        return true;
    bool equal = memcmp(now, op->expected, entry->source->size) == 0;
    bool done = (cached && !equal) || store(entry, equal ? op->value : now);
    *op->swapped = done && equal;
    return done;
}

static bool try_swap(const mai_entry *entry, mai_soft_op *op)
{
    _Alignas(max_align_t) char small[SMALL_VALUE];
    void *now = entry->source->size <= sizeof small ? small : __libc_malloc(entry->source->size);
    *op->swapped = 0;
    if (!now)
        op->result = mai_answer(mai_refuse(ENOMEM, "there is no memory to compare a value in"));
    bool done = !now || swap_with(entry, op, now);
    if (now != small)
        __libc_free(now);
    return done;
}

static bool has_arguments(const mai_soft_op *op)
{
    if (op->kind == MAI_SOFT_OP_SWAP)
        return op->expected && op->value && op->swapped;
    return op->kind == MAI_SOFT_OP_FORGET || op->out || op->value;
}

bool mai_soft_try(mai_entry entry, mai_soft_op *op)
{
    if (!has_arguments(op)) {
        op->result = mai_answer(mai_refuse(EINVAL, "a value, or the place for one, is NULL"));
        return true;
    }
    if (op->kind == MAI_SOFT_OP_READ)
        return try_read(&entry, op);
    if (op->kind == MAI_SOFT_OP_WRITE)
        return store(&entry, op->value);
    if (op->kind == MAI_SOFT_OP_SWAP)
        return try_swap(&entry, op);
    bool forgotten = mai_cell_replace(mai_cell_of(entry.owner), entry.word, mai_forgotten_word());
    if (forgotten)
        note_dead(entry.word, entry.source->size);
    return forgotten;
}

int mai_soft_apply(mai_source *source, mai_owner owner, size_t index, mai_soft_op op)
{
    while (!mai_soft_try((mai_entry){source, owner, atomic_load(mai_cell_of(owner)), index, NULL},
                         &op))
        continue;
    return op.result;
}
