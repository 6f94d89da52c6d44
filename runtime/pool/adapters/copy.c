#include "pool/adapters/copy.h"

#include "os/error.h"
#include "os/sys.h"
#include "pool/adapters/int8.h"
#include "pool/ferry.h"

#include <errno.h>
#include <string.h>

#define PIECE_BYTES MAI_MIB
#define PIECES_AHEAD 3

static size_t count_pieces(mai_weights weights)
{
    return mai_round_up(weights.bytes, PIECE_BYTES) / PIECE_BYTES;
}

static mai_weights piece_of(mai_weights weights, size_t index)
{
    return (mai_weights){mai_min(PIECE_BYTES, weights.bytes - index * PIECE_BYTES), weights.form};
}

size_t mai_copy_bytes(mai_weights weights)
{
    bool packed = weights.form == MAI_ADAPTER_INT8;
    return packed ? mai_int8_bytes(weights.bytes / sizeof(float)) : weights.bytes;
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
    int error = mai_ferry_copy(hot, in, to, from, bytes);
    pthread_mutex_unlock(&hot->lock);
    return error;
}

/* Into the hot tier, or out of it. An arena's floats pass through host memory. */
static int convert(mai_pool *hot, bool in, void *to, const void *from, mai_weights piece)
{
    if (piece.form == MAI_ADAPTER_LOSSLESS)
        return move_bytes(hot, in, to, from, piece.bytes);
    size_t count = piece.bytes / sizeof(float);
    if (!has_arena(hot)) {
        (in ? mai_int8_decode : mai_int8_encode)(to, from, count);
        return 0;
    }
    void *floats = __libc_malloc(piece.bytes);
    if (!floats)
        return mai_refuse(ENOMEM, "there is no memory to convert an adapter in");
    if (in)
        mai_int8_decode(floats, from, count);
    int error = move_bytes(hot, in, in ? to : floats, in ? floats : from, piece.bytes);
    if (!in && error == 0)
        mai_int8_encode(to, floats, count);
    __libc_free(floats);
    return error;
}

int mai_copy_make(mai_block ***copy, mai_pool *tier, mai_weights weights, const void *from,
                  mai_pool *hot)
{
    size_t count = count_pieces(weights);
    mai_block **pieces = (mai_block **)__libc_calloc(count + 1, sizeof(mai_block *));
    int error = pieces ? 0 : mai_refuse(ENOMEM, "there is no memory for an adapter's records");
    for (size_t i = 0; pieces && error == 0 && i < count; i++) {
        mai_weights piece = piece_of(weights, i);
        pieces[i] = mai_pool_alloc(tier, mai_copy_bytes(piece), MAI_CONTENT_LORA_WEIGHT);
        void *to = pieces[i] ? mai_pin(pieces[i], MAI_OVERWRITE) : NULL;
        error = to ? convert(hot, false, to, (const char *)from + i * PIECE_BYTES, piece) : -errno;
        if (to)
            mai_unpin(pieces[i]);
    }
    *copy = pieces;
    if (error != 0)
        mai_copy_free(copy);
    return error;
}

int mai_copy_read(mai_block **copy, mai_weights weights, void *to, mai_pool *hot)
{
    int error = 0;
    size_t pinned = 0; /* from `i` up to this */
    for (size_t i = 0; i < pinned || (error == 0 && copy[i]); i++) {
        /* Only the first may wait, which it does with nothing held. */
        while (error == 0 && copy[pinned] && pinned <= i + PIECES_AHEAD &&
               mai_pin_async(&(mai_pinning){copy[pinned], MAI_READ, NULL}, 1,
                             pinned == i ? MAI_USUAL_WAIT : MAI_NO_WAIT) == 0)
            pinned++;
        if (pinned == i)
            return -errno;
        const void *from = error == 0 ? mai_pin_await(copy[i]) : NULL;
        if (from)
            error = convert(hot, true, (char *)to + i * PIECE_BYTES, from, piece_of(weights, i));
        else if (error == 0)
            error = -errno;
        mai_unpin(copy[i]);
    }
    return error;
}

void mai_copy_free(mai_block ***copy)
{
    for (mai_block **piece = *copy; piece && *piece; piece++)
        mai_block_free(*piece);
    __libc_free((void *)*copy);
    *copy = NULL;
}
