/*
 * Wrappers for the libc functions that hand the program's buffers to the kernel. Each pins its
 * buffers for the duration of the call. stdio is included because it passes large buffers straight
 * to the kernel.
 */
#undef _FORTIFY_SOURCE

#include "interpose/allocate.h"
#include "interpose/buffers.h"
#include "interpose/bulk.h"
#include "interpose/next.h"
#include "interpose/piecewise.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#undef fread_unlocked
#undef fwrite_unlocked

/*
 * Defines a wrapper that pins. `buffers` is a call of a function of buffers.h, with `use` as its
 * first argument. If `large` is true, the wrapper returns `instead` and pins nothing itself.
 */
#define PINNING_UNLESS(large, instead, type, name, parameters, arguments, buffers)                 \
    type name parameters;                                                                          \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT type name parameters                                                                \
    {                                                                                              \
        if (large)                                                                                 \
            return (instead);                                                                      \
        mai_buffer_use use = MAI_BUFFER_PIN;                                                       \
        bool pinned = (buffers);                                                                   \
        if (!pinned)                                                                               \
            return MAI_NEXT(name) arguments;                                                       \
        type result = MAI_NEXT(name) arguments;                                                    \
        use = MAI_BUFFER_UNPIN;                                                                    \
        (void)(buffers);                                                                           \
        return result;                                                                             \
    }
#define PINNING(...) PINNING_UNLESS(false, 0, __VA_ARGS__)

#define BYTES mai_buffer_of(use, b, n)
#define ITEMS mai_buffer_of(use, b, (size) * (n))
#define VECTOR mai_vector_of(use, v, (size_t)(n))
/* For buffers whose pages the kernel keeps after the call, which need a long-term pin. */
#define RETAINED(buffers) (use = MAI_BUFFER_LONG_PIN, (buffers), false)
#define SENT(buffers) (flags & MSG_ZEROCOPY ? RETAINED(buffers) : (buffers))

/*
 * Defines a wrapper for a call that bulk.c can divide into parts. The last arguments are fields of
 * a mai_bulk. The slow path is a separate function so that the usual case is a tail call, because
 * each return after a system call is mispredicted.
 */
#define BULK(type, name, parameters, arguments, bytes, unit, ...)                                  \
    MAI_DECLARE_NEXT(name);                                                                        \
    __attribute__((noinline)) static type bulk_##name parameters                                   \
    {                                                                                              \
        mai_bulk call = {.function = MAI_NEXT_AS(mai_function, name), __VA_ARGS__};                \
        return (type)mai_bulk_transfer(&call, (char *)b, bytes) / (unit);                          \
    }                                                                                              \
    MAI_EXPORT type name parameters                                                                \
    {                                                                                              \
        if (MAI_LIKELY(!mai_map_find((uintptr_t)b)) || (bytes) == 0)                               \
            return MAI_NEXT(name) arguments;                                                       \
        return bulk_##name arguments;                                                              \
    }

#define BULK_AT(name, buffer, input)                                                               \
    BULK(ssize_t, name, (int fd, buffer b, size_t n, off_t at), (fd, b, n, at), n, 1, .fd = fd,    \
         .offset = &at, .into_memory = (input))
#define BULK_ITEMS(name, buffer, input)                                                            \
    BULK(size_t, name, (buffer b, size_t size, size_t n, FILE *f), (b, size, n, f), (size) * (n),  \
         size, .file = f, .into_memory = (input))

// clang-format off
BULK(ssize_t, read, (int fd, void *b, size_t n), (fd, b, n), n, 1, .fd = fd, .into_memory = true)
BULK(ssize_t, write, (int fd, const void *b, size_t n), (fd, b, n), n, 1, .fd = fd)
BULK_AT(pread, void *, true)
BULK_AT(pread64, void *, true)
BULK_AT(pwrite, const void *, false)
BULK_AT(pwrite64, const void *, false)
BULK_ITEMS(fread, void *, true)
BULK_ITEMS(fread_unlocked, void *, true)
BULK_ITEMS(fwrite, const void *, false)
BULK_ITEMS(fwrite_unlocked, const void *, false)

PINNING(ssize_t, getrandom, (void *b, size_t n, unsigned flags), (b, n, flags), BYTES)

#define VECTORED(name, parameters, arguments, at, flags, input) \
    PINNING_UNLESS(mai_needs_pieces(v, (size_t)n) && mai_is_byte_stream(fd), \
                   mai_vector_piecewise(fd, (mai_cursor){v, v + n, 0}, at, flags, input), \
                   ssize_t, name, parameters, arguments, VECTOR)
VECTORED(readv, (int fd, const struct iovec *v, int n), (fd, v, n), -1, 0, true)
VECTORED(writev, (int fd, const struct iovec *v, int n), (fd, v, n), -1, 0, false)
#define VECTOR_AT(name, input) \
    VECTORED(name, (int fd, const struct iovec *v, int n, off_t at), (fd, v, n, at), at, 0, input)
#define VECTOR_AT_WITH_FLAGS(name, input) \
    VECTORED(name, (int fd, const struct iovec *v, int n, off_t at, int flags), \
             (fd, v, n, at, flags), at, flags, input)
VECTOR_AT(preadv, true)
VECTOR_AT(preadv64, true)
VECTOR_AT(pwritev, false)
VECTOR_AT(pwritev64, false)
VECTOR_AT_WITH_FLAGS(preadv2, true)
VECTOR_AT_WITH_FLAGS(preadv64v2, true)
VECTOR_AT_WITH_FLAGS(pwritev2, false)
VECTOR_AT_WITH_FLAGS(pwritev64v2, false)

/* A stream socket is connected already, so the address of its peer can be ignored. */
#define LARGE_ON_SOCKET (mai_is_large_to_pin((uintptr_t)b, n) && mai_is_stream_socket(fd))
#define LARGE_MESSAGE (m && mai_needs_pieces(m->msg_iov, m->msg_iovlen) && mai_is_stream_socket(fd))
#define AS_MESSAGE (&(struct msghdr){.msg_iov = &(struct iovec){(void *)b, n}, .msg_iovlen = 1})
PINNING_UNLESS(LARGE_ON_SOCKET, mai_receive_piecewise(fd, AS_MESSAGE, flags),
        ssize_t, recv, (int fd, void *b, size_t n, int flags), (fd, b, n, flags), BYTES)
PINNING_UNLESS(LARGE_ON_SOCKET, mai_send_piecewise(fd, AS_MESSAGE, flags),
        ssize_t, send, (int fd, const void *b, size_t n, int flags), (fd, b, n, flags), SENT(BYTES))
PINNING_UNLESS(LARGE_ON_SOCKET, (length ? *length = 0 : 0, recv(fd, b, n, flags)),
        ssize_t, recvfrom,
        (int fd, void *b, size_t n, int flags, __SOCKADDR_ARG peer, socklen_t *length),
        (fd, b, n, flags, peer, length), BYTES)
PINNING_UNLESS(LARGE_ON_SOCKET && length == 0, send(fd, b, n, flags),
        ssize_t, sendto,
        (int fd, const void *b, size_t n, int flags, __CONST_SOCKADDR_ARG peer, socklen_t length),
        (fd, b, n, flags, peer, length), SENT(BYTES))
PINNING_UNLESS(LARGE_MESSAGE, mai_receive_piecewise(fd, m, flags),
        ssize_t, recvmsg, (int fd, struct msghdr *m, int flags), (fd, m, flags), mai_message_of(use, m))
PINNING_UNLESS(LARGE_MESSAGE, mai_send_piecewise(fd, m, flags),
        ssize_t, sendmsg, (int fd, const struct msghdr *m, int flags), (fd, m, flags),
        SENT(mai_message_of(use, m)))
PINNING(int, recvmmsg, (int fd, struct mmsghdr *m, unsigned n, int flags, struct timespec *timeout),
        (fd, m, n, flags, timeout), mai_messages_of(use, m, n))
PINNING(int, sendmmsg, (int fd, struct mmsghdr *m, unsigned n, int flags), (fd, m, n, flags),
        SENT(mai_messages_of(use, m, n)))
PINNING(ssize_t, vmsplice, (int fd, const struct iovec *v, size_t n, unsigned flags),
        (fd, v, n, flags), RETAINED(mai_vector_of(use, v, n)))

#define LARGE_TEXT (mai_map_find((uintptr_t)text) && mai_is_large_to_pin((uintptr_t)text, strlen(text)))
#define WRITE_TEXT(writer) (writer(text, strlen(text), 1, f) == 1 ? 1 : EOF)
PINNING_UNLESS(LARGE_TEXT, WRITE_TEXT(fwrite),
        int, fputs, (const char *text, FILE *f), (text, f), mai_string_of(use, text))
PINNING_UNLESS(LARGE_TEXT, WRITE_TEXT(fwrite_unlocked),
        int, fputs_unlocked, (const char *text, FILE *f), (text, f), mai_string_of(use, text))
PINNING_UNLESS(LARGE_TEXT, fputs(text, stdout) == EOF ? EOF : putc('\n', stdout),
        int, puts, (const char *text), (text), mai_string_of(use, text))

/* The functions that _FORTIFY_SOURCE substitutes for some of those above. */
#define FORTIFIED(bytes, instead, ...) \
    PINNING_UNLESS((bytes) <= room && mai_is_large_to_pin((uintptr_t)b, bytes), instead, __VA_ARGS__)
FORTIFIED(n, read(fd, b, n),
        ssize_t, __read_chk, (int fd, void *b, size_t n, size_t room), (fd, b, n, room), BYTES)
FORTIFIED(n, pread(fd, b, n, at),
        ssize_t, __pread_chk, (int fd, void *b, size_t n, off_t at, size_t room),
        (fd, b, n, at, room), BYTES)
FORTIFIED(n, pread(fd, b, n, at),
        ssize_t, __pread64_chk, (int fd, void *b, size_t n, off_t at, size_t room),
        (fd, b, n, at, room), BYTES)
FORTIFIED(n, recv(fd, b, n, flags),
        ssize_t, __recv_chk, (int fd, void *b, size_t n, size_t room, int flags),
        (fd, b, n, room, flags), BYTES)
FORTIFIED(n, recvfrom(fd, b, n, flags, peer, length),
        ssize_t, __recvfrom_chk,
        (int fd, void *b, size_t n, size_t room, int flags, __SOCKADDR_ARG peer, socklen_t *length),
        (fd, b, n, room, flags, peer, length), BYTES)
FORTIFIED(mai_array_bytes(size, n), fread(b, size, n, f),
        size_t, __fread_chk, (void *b, size_t room, size_t size, size_t n, FILE *f),
        (b, room, size, n, f), ITEMS)
FORTIFIED(mai_array_bytes(size, n), fread_unlocked(b, size, n, f),
        size_t, __fread_unlocked_chk, (void *b, size_t room, size_t size, size_t n, FILE *f),
        (b, room, size, n, f), ITEMS)
// clang-format on

MAI_DECLARE_NEXT(setvbuf);
MAI_DECLARE_NEXT(setbuffer);
MAI_DECLARE_NEXT(setbuf);

/* stdio gives the buffer of setvbuf and its like to the kernel from now on, so it stays pinned. */
MAI_EXPORT int setvbuf(FILE *file, char *buffer, int mode, size_t bytes)
{
    mai_pin_until_free((uintptr_t)buffer, bytes, true);
    return MAI_NEXT(setvbuf)(file, buffer, mode, bytes);
}

MAI_EXPORT void setbuffer(FILE *file, char *buffer, size_t bytes)
{
    mai_pin_until_free((uintptr_t)buffer, bytes, true);
    MAI_NEXT(setbuffer)(file, buffer, bytes);
}

MAI_EXPORT void setbuf(FILE *file, char *buffer)
{
    mai_pin_until_free((uintptr_t)buffer, BUFSIZ, true);
    MAI_NEXT_AS(void (*)(FILE *, char *), setbuf)(file, buffer);
}

MAI_DECLARE_NEXT(opendir);
MAI_DECLARE_NEXT(fdopendir);

/*
 * readdir gives the kernel the buffer that opendir or fdopendir allocates, so that is not managed.
 */
MAI_EXPORT DIR *opendir(const char *path)
{
    bool pinned = mai_string_of(MAI_BUFFER_PIN, path);
    mai_allocating_for_libc = true;
    DIR *directory = MAI_NEXT(opendir)(path);
    mai_allocating_for_libc = false;
    if (pinned)
        mai_string_of(MAI_BUFFER_UNPIN, path);
    return directory;
}

MAI_EXPORT DIR *fdopendir(int fd)
{
    mai_allocating_for_libc = true;
    DIR *directory = MAI_NEXT(fdopendir)(fd);
    mai_allocating_for_libc = false;
    return directory;
}
