/*
 * System calls whose buffers are in far memory and too large to load at once. Where its meaning
 * allows, such a call is split into one call for each piece of the buffers. A piece lies within one
 * iovec and one line.
 */
#ifndef MAI_INTERPOSE_PIECEWISE_H
#define MAI_INTERPOSE_PIECEWISE_H

#include "cache/core/state.h"

#include <sys/socket.h>

/* A position in an array of iovecs. */
typedef struct mai_cursor {
    const struct iovec *part, *end;
    size_t used; /* bytes of `*part` */
} mai_cursor;

/* Returns the next piece, without advancing. It is empty at the end of the array. */
struct iovec mai_cursor_piece(mai_cursor *cursor);
void mai_cursor_advance(mai_cursor *cursor, size_t bytes);

/* Whether the buffers cover too many lines to be pinned at once. */
bool mai_vector_is_large(const struct iovec *parts, size_t count);

static inline bool mai_needs_pieces(const struct iovec *parts, size_t count)
{
    return __builtin_expect(mai_cache.windowless, 0) && mai_vector_is_large(parts, count);
}

/*
 * These split a recvmsg or a sendmsg on a stream socket, and return what the whole call would. A
 * datagram cannot be split, so the wrapper must make that call itself.
 */
bool mai_is_stream_socket(int fd);
ssize_t mai_receive_piecewise(int fd, struct msghdr *message, int flags);
ssize_t mai_send_piecewise(int fd, const struct msghdr *message, int flags);

/*
 * These do the same for preadv2 and pwritev2, on any descriptor but a socket that is not a stream.
 */
bool mai_is_byte_stream(int fd);
ssize_t mai_vector_piecewise(int fd, mai_cursor cursor, off_t offset, int flags, bool into_memory);

/* Whether a read that has filled its buffer can be followed by another without blocking. */
bool mai_reads_at_once(int fd);

#endif
