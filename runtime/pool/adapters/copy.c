#include "pool/adapters/copy.h"

#include "os/error.h"
#include "os/sys.h"
#include "pool/adapters/int8.h"
#include "pool/transfer.h"

#include <errno.h>
#include <string.h>

#define PART_BYTES MAI_MIB
#define PARTS_AHEAD 3

static size_t count_parts(mai_weights weights)
{
    return mai_round_up(weights.bytes, PART_BYTES) / PART_BYTES;
}

static mai_weights part_of(mai_weights weights, size_t index)
{
    return (mai_weights){mai_min(PART_BYTES, weights.bytes - index * PART_BYTES), weights.form};
}

size_t mai_copy_bytes(mai_weights weights)
{
    bool quantized = weights.form == MAI_ADAPTER_INT8;
    return quantized ? mai_int8_bytes(weights.bytes / sizeof(float)) : weights.bytes;
}

static bool has_arena(const mai_pool *hot)
{
    return hot && hot->options.arena;
}

static int move_bytes(mai_pool *hot, bool in, void *to, const void *from, size_t bytes)
{
    if (!has_arena(hot)) {
        memcpy(to, from, bytes);
        return 0;
    }
    pthread_mutex_lock(&hot->lock);
    int error = mai_transfer_copy(hot, in, to, from, bytes);
    pthread_mutex_unlock(&hot->lock);
    return error;
}

/*
 * Decodes a part into the hot tier if `in` is set, and otherwise encodes it. Floats that are in an
 * arena pass through host memory.
 */
static int convert(mai_pool *hot, bool in, void *to, const void *from, mai_weights part)
{
    if (part.form == MAI_ADAPTER_LOSSLESS)
        return move_bytes(hot, in, to, from, part.bytes);
    size_t count = part.bytes / sizeof(float);
    if (!has_arena(hot)) {
        (in ? mai_int8_decode : mai_int8_encode)(to, from, count);
        return 0;
    }
    void *floats = __libc_malloc(part.bytes);
    if (!floats)
        return mai_refuse(ENOMEM, "there is no memory to convert an adapter in");
    if (in)
        mai_int8_decode(floats, from, count);
    int error = move_bytes(hot, in, in ? to : floats, in ? floats : from, part.bytes);
    if (!in && error == 0)
        mai_int8_encode(to, floats, count);
    __libc_free(floats);
    return error;
}

int mai_copy_make(mai_block ***copy, mai_pool *tier, mai_weights weights, const void *from,
                  mai_pool *hot)
{
    size_t count = count_parts(weights);
    mai_block **parts = (mai_block **)__libc_calloc(count + 1, sizeof(mai_block *));
    int error = parts ? 0 : mai_refuse(ENOMEM, "there is no memory for an adapter's records");
    for (size_t i = 0; parts && error == 0 && i < count; i++) {
        mai_weights part = part_of(weights, i);
        parts[i] = mai_pool_alloc(tier, mai_copy_bytes(part), MAI_CONTENT_LORA_WEIGHT);
        void *to = parts[i] ? mai_pin(parts[i], MAI_OVERWRITE) : NULL;
        error = to ? convert(hot, false, to, (const char *)from + i * PART_BYTES, part) : -errno;
        if (to)
            mai_unpin(parts[i]);
    }
    *copy = parts;
    if (error != 0)
        mai_copy_free(copy);
    return error;
}

int mai_copy_read(mai_block **copy, mai_weights weights, void *to, mai_pool *hot)
{
    int error = 0;
    size_t pinned = 0; /* the parts from `i` up to this one are pinned */
    for (size_t i = 0; i < pinned || (error == 0 && copy[i]); i++) {
        /* Only the pin of part `i` may wait for room, because no other is held then. */
        while (error == 0 && copy[pinned] && pinned <= i + PARTS_AHEAD &&
               mai_pin_async(&(mai_pinning){copy[pinned], MAI_READ, NULL}, 1,
                             pinned == i ? MAI_USUAL_WAIT : MAI_NO_WAIT) == 0)
            pinned++;
        if (pinned == i)
            return -errno;
        const void *from = error == 0 ? mai_pin_await(copy[i]) : NULL;
        if (from)
            error = convert(hot, true, (char *)to + i * PART_BYTES, from, part_of(weights, i));
        else if (error == 0)
            error = -errno;
        mai_unpin(copy[i]);
    }
    return error;
}

void mai_copy_free(mai_block ***copy)
{
    for (mai_block **part = *copy; part && *part; part++)
        mai_block_free(*part);
    __libc_free((void *)*copy);
    *copy = NULL;
}
