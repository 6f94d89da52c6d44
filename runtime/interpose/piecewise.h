/*
 * Calls whose buffers are in far memory, and too large to be loaded at once. They are made a piece
 * at a time, where their meaning allows.
 */
#ifndef MAI_INTERPOSE_PIECEWISE_H
#define MAI_INTERPOSE_PIECEWISE_H

#include "cache/core/state.h"

#include <sys/socket.h>

/* How far a vector has been used. */
typedef struct mai_cursor {
    const struct iovec *part, *end;
    size_t used; /* of `*part` */
} mai_cursor;

/* What comes next, up to the end of its part or its line. It is empty at the end. */
struct iovec mai_cursor_piece(mai_cursor *cursor);
void mai_cursor_advance(mai_cursor *cursor, size_t bytes);

bool mai_vector_is_large(const struct iovec *parts, size_t count);

static inline bool mai_needs_pieces(const struct iovec *parts, size_t count)
{
    return __builtin_expect(mai_cache.windowless, 0) && mai_vector_is_large(parts, count);
}

/* What recvmsg or sendmsg would return. Their wrappers must make the call if it is a datagram. */
bool mai_is_stream_socket(int fd);
ssize_t mai_receive_piecewise(int fd, struct msghdr *message, int flags);
ssize_t mai_send_piecewise(int fd, const struct msghdr *message, int flags);

/* The same for preadv2 and pwritev2. */
bool mai_is_byte_stream(int fd);
ssize_t mai_vector_piecewise(int fd, mai_cursor cursor, off_t offset, int flags, bool into_memory);

/* Whether a read that has filled its buffer can be followed by another without a wait. */
bool mai_reads_at_once(int fd);

#endif
