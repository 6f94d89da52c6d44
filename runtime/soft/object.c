#include "soft/object.h"

#define FLAGS (MAI_FIRST_FRAGMENT | MAI_LAST_FRAGMENT)
#define OWNER ((UINT64_C(1) << MAI_LENGTH_AT) - 1 - FLAGS)

/* A position in an object: its offset in soft memory, and how much of the value precedes it. */
typedef struct cursor {
    size_t offset;
    size_t done, size;
} cursor;

/* Returns the length of the fragment whose header the cursor is at. */
static size_t fragment_bytes(cursor at)
{
    size_t room = MAI_FRAGMENT_PAGE - at.offset % MAI_FRAGMENT_PAGE - MAI_HEADER_BYTES;
    return mai_min(room, at.size - at.done);
}

static uint64_t header_for(mai_owner owner, cursor at, bool first)
{
    size_t bytes = fragment_bytes(at);
    return owner | (first ? MAI_FIRST_FRAGMENT : 0) |
           (at.done + bytes == at.size ? MAI_LAST_FRAGMENT : 0) | (uint64_t)bytes << MAI_LENGTH_AT;
}

static uint64_t header_at(size_t offset)
{
    return __atomic_load_n((const uint64_t *)(mai_soft_base + offset), __ATOMIC_RELAXED);
}

static size_t past(size_t offset, size_t bytes)
{
    return offset + MAI_HEADER_BYTES + mai_round_up(bytes, MAI_HEADER_BYTES);
}

static cursor after(cursor at)
{
    size_t bytes = fragment_bytes(at);
    return (cursor){past(at.offset, bytes), at.done + bytes, at.size};
}

static char *payload(size_t offset)
{
    return mai_soft_base + offset + MAI_HEADER_BYTES;
}

size_t mai_object_end(size_t offset, size_t size)
{
    const size_t per_page = MAI_FRAGMENT_PAGE - MAI_HEADER_BYTES;
    cursor at = after((cursor){offset, 0, size});
    size_t rest = size - at.done;
    at.offset += rest / per_page * MAI_FRAGMENT_PAGE;
    return rest % per_page == 0 ? at.offset : past(at.offset, rest % per_page);
}

bool mai_object_read(mai_owner owner, uint64_t word, void *out, size_t size)
{
    size_t start = mai_offset_in(word);
    bool whole = true;
    for (cursor at = {start, 0, size}; whole && at.done < size; at = after(at)) {
        if (!mai_word_is_live(word))
            return false;
        memcpy((char *)out + at.done, payload(at.offset), fragment_bytes(at));
        atomic_thread_fence(memory_order_acquire);
        whole = header_at(at.offset) == header_for(owner, at, at.offset == start);
    }
    atomic_thread_fence(memory_order_acquire);
    bool live = mai_word_is_live(word);
    if (live && !whole)
        mai_segment_note_seizure(start);
    return live && whole;
}

/* Writes the headers of a new object, and calls `fill` for the bytes of each fragment. */
static uint64_t lay_out(mai_segment *segment, mai_owner owner, size_t size,
                        void (*fill)(void *source, char *to, size_t bytes), void *source)
{
    size_t start = segment->start + segment->used;
    cursor at = {start, 0, size};
    while (at.done < size) {
        __atomic_store_n((uint64_t *)(mai_soft_base + at.offset),
                         header_for(owner, at, at.offset == start), __ATOMIC_RELAXED);
        fill(source, payload(at.offset), fragment_bytes(at));
        at = after(at);
        segment->used = at.offset - segment->start;
        if (segment->used - segment->lazy >= MAI_UNIT)
            mai_segment_advance(segment);
    }
    return mai_word_for(start, mai_generation_at(start));
}

static void fill_from_value(void *source, char *to, size_t bytes)
{
    const char **from = (const char **)source;
    memcpy(to, *from, bytes);
    *from += bytes;
}

uint64_t mai_object_write(mai_segment *segment, mai_owner owner, const void *value, size_t size)
{
    const char *from = value;
    return lay_out(segment, owner, size, fill_from_value, (void *)&from);
}

typedef struct reading {
    cursor at;
    size_t taken; /* bytes already copied from that fragment */
    bool whole;
} reading;

static void fill_from_object(void *source, char *to, size_t bytes)
{
    reading *from = source;
    while (bytes > 0) {
        size_t part = mai_min(bytes, fragment_bytes(from->at) - from->taken);
        memcpy(to, payload(from->at.offset) + from->taken, part);
        atomic_thread_fence(memory_order_acquire);
        from->whole &= header_at(from->at.offset) != 0;
        to += part;
        bytes -= part;
        from->taken += part;
        if (from->taken == fragment_bytes(from->at))
            *from = (reading){after(from->at), 0, from->whole};
    }
}

uint64_t mai_object_copy(mai_segment *segment, mai_object original)
{
    reading from = {{original.offset, 0, original.size}, 0, true};
    uint64_t word = lay_out(segment, original.owner, original.size, fill_from_object, &from);
    return from.whole ? word : 0;
}

bool mai_object_next(const mai_segment *segment, size_t *offset, mai_object *found)
{
    bool started = false;
    while (*offset < segment->start + segment->used) {
        uint64_t header = header_at(*offset);
        if (header & MAI_FIRST_FRAGMENT)
            *found = (mai_object){header & OWNER, *offset, 0};
        started = header != 0 && (started || header & MAI_FIRST_FRAGMENT);
        found->size = started ? found->size + (header >> MAI_LENGTH_AT) : 0;
        *offset = header != 0 ? past(*offset, header >> MAI_LENGTH_AT)
                              : mai_round_up(*offset + 1, MAI_FRAGMENT_PAGE);
        if (started && header & MAI_LAST_FRAGMENT)
            return true;
    }
    return false;
}
