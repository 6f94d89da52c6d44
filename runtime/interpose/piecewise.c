#include "interpose/piecewise.h"

#include "cache/core/address_map.h"
#include "os/thread.h"

#include <errno.h>
#include <limits.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define MOST_LINES 3

struct iovec mai_cursor_piece(mai_cursor *cursor)
{
    while (cursor->part < cursor->end && cursor->used == cursor->part->iov_len) {
        cursor->part++;
        cursor->used = 0;
    }
    if (cursor->part == cursor->end)
        return (struct iovec){0};
    uintptr_t start = (uintptr_t)cursor->part->iov_base + cursor->used;
    size_t to_boundary = mai_round_up(start + 1, (size_t)1 << MAI_MIN_LINE_SHIFT) - start;
    return (struct iovec){(void *)start,
                          mai_min(cursor->part->iov_len - cursor->used, to_boundary)};
}

void mai_cursor_advance(mai_cursor *cursor, size_t bytes)
{
    for (size_t step = 1; bytes > 0 && step > 0; bytes -= step) {
        step = mai_min(mai_cursor_piece(cursor).iov_len, bytes);
        cursor->used += step;
    }
}

/* A write of up to PIPE_BUF bytes must be atomic, so it is never large, wherever its parts lie. */
bool mai_vector_is_large(const struct iovec *parts, size_t count)
{
    if (!parts || count > IOV_MAX || !mai_cache.tiering || mai_own_thread())
        return false;
    size_t lines = 0;
    size_t bytes = 0;
    const mai_line *last = NULL;
    for (const struct iovec *part = parts; part < parts + count; part++) {
        mai_span span = mai_map_span((uintptr_t)part->iov_base, part->iov_len);
        bytes += part->iov_len;
        if (!span.from)
            continue;
        lines += (size_t)(span.to - span.from) - (span.from == last);
        last = span.to - 1;
    }
    return lines > MOST_LINES && bytes > PIPE_BUF;
}

/* Returns the type of a socket, or -1 if the descriptor is not a socket. */
static int socket_type(int fd)
{
    int saved = errno;
    int type = -1;
    socklen_t length = sizeof type;
    getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &length);
    errno = saved;
    return type;
}

bool mai_is_stream_socket(int fd)
{
    return socket_type(fd) == SOCK_STREAM;
}

bool mai_is_byte_stream(int fd)
{
    int type = socket_type(fd);
    return type == -1 || type == SOCK_STREAM;
}

bool mai_reads_at_once(int fd)
{
    struct stat info = {0};
    fstat(fd, &info);
    return !S_ISFIFO(info.st_mode) && !S_ISSOCK(info.st_mode);
}

/*
 * Adds the bytes that one call transferred to the total. Returns whether they were the whole piece.
 */
static bool account(mai_cursor *cursor, struct iovec piece, ssize_t moved, ssize_t *total)
{
    *total = moved < 0 && *total == 0 ? moved : *total + (moved > 0 ? moved : 0);
    mai_cursor_advance(cursor, moved > 0 ? (size_t)moved : 0);
    return moved == (ssize_t)piece.iov_len;
}

static mai_cursor cursor_of(const struct msghdr *message)
{
    return (mai_cursor){message->msg_iov, message->msg_iov + message->msg_iovlen, 0};
}

ssize_t mai_receive_piecewise(int fd, struct msghdr *message, int flags)
{
    mai_cursor cursor = cursor_of(message);
    ssize_t total = 0;
    struct iovec piece = mai_cursor_piece(&cursor);
    struct msghdr first = *message;
    first.msg_iov = &piece;
    first.msg_iovlen = 1;
    bool whole = account(&cursor, piece, recvmsg(fd, &first, flags), &total);
    message->msg_namelen = first.msg_namelen;
    message->msg_controllen = first.msg_controllen;
    message->msg_flags = first.msg_flags;
    while (whole && (flags & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL &&
           (piece = mai_cursor_piece(&cursor)).iov_len > 0)
        whole = account(&cursor, piece, recv(fd, piece.iov_base, piece.iov_len, flags), &total);
    return total;
}

ssize_t mai_send_piecewise(int fd, const struct msghdr *message, int flags)
{
    mai_cursor cursor = cursor_of(message);
    ssize_t total = 0;
    struct iovec piece;
    struct msghdr next = *message;
    next.msg_iov = &piece;
    next.msg_iovlen = 1;
    while ((piece = mai_cursor_piece(&cursor)).iov_len > 0 &&
           account(&cursor, piece, sendmsg(fd, &next, flags), &total))
        next = (struct msghdr){.msg_iov = &piece, .msg_iovlen = 1};
    return total;
}

ssize_t mai_vector_piecewise(int fd, mai_cursor cursor, off_t offset, int flags, bool into_memory)
{
    bool may_continue = !into_memory || mai_reads_at_once(fd);
    ssize_t total = 0;
    for (struct iovec piece; (piece = mai_cursor_piece(&cursor)).iov_len > 0;) {
        ssize_t moved = (into_memory ? preadv2 : pwritev2)(
            fd, &piece, 1, offset < 0 ? offset : offset + total, flags);
        if (!account(&cursor, piece, moved, &total) || !may_continue)
            break;
    }
    return total;
}
