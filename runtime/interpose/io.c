/*
 * The libc functions that hand the program's buffers to the kernel. Each pins its buffers for the
 * length of the call. stdio is here because it passes large buffers straight on.
 */
#undef _FORTIFY_SOURCE

#include "heap/map.h"
#include "heap/pin.h"
#include "interpose/next.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#undef fread_unlocked
#undef fwrite_unlocked

/* These list the buffers of a call, to pin them or to unpin them. */
static inline bool buffer_of(bool pin, const void *buffer, size_t bytes)
{
    if (pin)
        return mai_pin_range((uintptr_t)buffer, bytes);
    mai_unpin_range((uintptr_t)buffer, bytes);
    return true;
}

static bool string_of(bool pin, const char *text)
{
    return mai_map_find((uintptr_t)text) && buffer_of(pin, text, strlen(text));
}

static bool vector_of(bool pin, const struct iovec *parts, int count)
{
    if (!parts || count < 0 || count > IOV_MAX)
        return false;
    bool any = buffer_of(pin, parts, (size_t)count * sizeof *parts);
    for (int i = 0; i < count; i++)
        any |= buffer_of(pin, parts[i].iov_base, parts[i].iov_len);
    return any;
}

static bool message_of(bool pin, const struct msghdr *message)
{
    return message && vector_of(pin, message->msg_iov, (int)message->msg_iovlen);
}

/* `buffers` is a call of one of the functions above, with `pin` as its first argument. */
#define PINNING(type, name, parameters, arguments, buffers)                                        \
    type name parameters;                                                                          \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT type name parameters                                                                \
    {                                                                                              \
        bool pin = true;                                                                           \
        if (!(buffers))                                                                            \
            return MAI_NEXT(name) arguments;                                                       \
        type result = MAI_NEXT(name) arguments;                                                    \
        pin = false;                                                                               \
        (void)(buffers);                                                                           \
        return result;                                                                             \
    }

#define BYTES buffer_of(pin, b, n)
#define ITEMS buffer_of(pin, b, (size) * (n))
#define VECTOR vector_of(pin, v, n)

// clang-format off
PINNING(ssize_t, read, (int fd, void *b, size_t n), (fd, b, n), BYTES)
PINNING(ssize_t, write, (int fd, const void *b, size_t n), (fd, b, n), BYTES)
PINNING(ssize_t, pread, (int fd, void *b, size_t n, off_t at), (fd, b, n, at), BYTES)
PINNING(ssize_t, pread64, (int fd, void *b, size_t n, off_t at), (fd, b, n, at), BYTES)
PINNING(ssize_t, pwrite, (int fd, const void *b, size_t n, off_t at), (fd, b, n, at), BYTES)
PINNING(ssize_t, pwrite64, (int fd, const void *b, size_t n, off_t at), (fd, b, n, at), BYTES)
PINNING(ssize_t, getrandom, (void *b, size_t n, unsigned flags), (b, n, flags), BYTES)

PINNING(ssize_t, readv, (int fd, const struct iovec *v, int n), (fd, v, n), VECTOR)
PINNING(ssize_t, writev, (int fd, const struct iovec *v, int n), (fd, v, n), VECTOR)
#define VECTOR_AT(name) \
    PINNING(ssize_t, name, (int fd, const struct iovec *v, int n, off_t at), (fd, v, n, at), VECTOR)
#define VECTOR_AT_WITH_FLAGS(name) \
    PINNING(ssize_t, name, (int fd, const struct iovec *v, int n, off_t at, int flags), \
            (fd, v, n, at, flags), VECTOR)
VECTOR_AT(preadv)
VECTOR_AT(preadv64)
VECTOR_AT(pwritev)
VECTOR_AT(pwritev64)
VECTOR_AT_WITH_FLAGS(preadv2)
VECTOR_AT_WITH_FLAGS(preadv64v2)
VECTOR_AT_WITH_FLAGS(pwritev2)
VECTOR_AT_WITH_FLAGS(pwritev64v2)

PINNING(ssize_t, recv, (int fd, void *b, size_t n, int flags), (fd, b, n, flags), BYTES)
PINNING(ssize_t, send, (int fd, const void *b, size_t n, int flags), (fd, b, n, flags), BYTES)
PINNING(ssize_t, recvfrom,
        (int fd, void *b, size_t n, int flags, __SOCKADDR_ARG peer, socklen_t *length),
        (fd, b, n, flags, peer, length), BYTES)
PINNING(ssize_t, sendto,
        (int fd, const void *b, size_t n, int flags, __CONST_SOCKADDR_ARG peer, socklen_t length),
        (fd, b, n, flags, peer, length), BYTES)
PINNING(ssize_t, recvmsg, (int fd, struct msghdr *m, int flags), (fd, m, flags), message_of(pin, m))
PINNING(ssize_t, sendmsg, (int fd, const struct msghdr *m, int flags), (fd, m, flags),
        message_of(pin, m))

PINNING(size_t, fread, (void *b, size_t size, size_t n, FILE *f), (b, size, n, f), ITEMS)
PINNING(size_t, fread_unlocked, (void *b, size_t size, size_t n, FILE *f), (b, size, n, f), ITEMS)
PINNING(size_t, fwrite, (const void *b, size_t size, size_t n, FILE *f), (b, size, n, f), ITEMS)
PINNING(size_t, fwrite_unlocked, (const void *b, size_t size, size_t n, FILE *f), (b, size, n, f),
        ITEMS)
PINNING(int, fputs, (const char *text, FILE *f), (text, f), string_of(pin, text))
PINNING(int, fputs_unlocked, (const char *text, FILE *f), (text, f), string_of(pin, text))
PINNING(int, puts, (const char *text), (text), string_of(pin, text))

/* What _FORTIFY_SOURCE turns some of those into. */
PINNING(ssize_t, __read_chk, (int fd, void *b, size_t n, size_t room), (fd, b, n, room), BYTES)
PINNING(ssize_t, __pread_chk, (int fd, void *b, size_t n, off_t at, size_t room),
        (fd, b, n, at, room), BYTES)
PINNING(ssize_t, __pread64_chk, (int fd, void *b, size_t n, off_t at, size_t room),
        (fd, b, n, at, room), BYTES)
PINNING(ssize_t, __recv_chk, (int fd, void *b, size_t n, size_t room, int flags),
        (fd, b, n, room, flags), BYTES)
PINNING(ssize_t, __recvfrom_chk,
        (int fd, void *b, size_t n, size_t room, int flags, __SOCKADDR_ARG peer, socklen_t *length),
        (fd, b, n, room, flags, peer, length), BYTES)
PINNING(size_t, __fread_chk, (void *b, size_t room, size_t size, size_t n, FILE *f),
        (b, room, size, n, f), ITEMS)
PINNING(size_t, __fread_unlocked_chk, (void *b, size_t room, size_t size, size_t n, FILE *f),
        (b, room, size, n, f), ITEMS)
// clang-format on

MAI_DECLARE_NEXT(setvbuf);

/* stdio reads and writes this buffer from now on, so it is pinned until it is freed. */
MAI_EXPORT int setvbuf(FILE *file, char *buffer, int mode, size_t bytes)
{
    mai_pin_range((uintptr_t)buffer, bytes);
    return MAI_NEXT(setvbuf)(file, buffer, mode, bytes);
}
