// A system call on a far buffer that is larger than the limit is split into smaller calls.
// RUN: %cc -D_FORTIFY_SOURCE=2 %s -o %t
// RUN: %if hard-cap %{ %served 1 -- %capped 40M %t %} %else %{ %served 1 -- %tight %t %}
//
// A call that cannot be split reports that.
// RUN: %if hard-cap %{ not %served 1 -- %capped 40M %t protect 2>&1 | grep 'one call needs .* in place at once' %}
#include "inspect.h"

#include <pthread.h>
#include <sys/socket.h>
#include <sys/uio.h>

#define BYTES (40 * MIB)
#define THIRD (BYTES / 3)

typedef enum {
    PLAIN,
    VECTOR,
    SOCKET,
    PRINTED,
    WAYS,
} way;

static char *out, *in;
static int ends[2];

static void *send_all(void *how)
{
    struct iovec parts[] = {{out, THIRD}, {NULL, 0}, {out + THIRD, BYTES - THIRD}};
    if ((size_t)how == PLAIN)
        REQUIRE(write(ends[1], out, BYTES) == BYTES);
    else if ((size_t)how == VECTOR)
        REQUIRE(writev(ends[1], parts, 3) == BYTES);
    else if ((size_t)how == SOCKET)
        REQUIRE(sendmsg(ends[1], &(struct msghdr){.msg_iov = parts, .msg_iovlen = 3}, 0) == BYTES);
    else
        REQUIRE(dprintf(ends[1], "%c%.*s", *out, (int)BYTES - 1, out + 1) == BYTES);
    return NULL;
}

static ssize_t receive(way how, size_t done)
{
    if (how == SOCKET)
        return recv(ends[0], in, BYTES, MSG_WAITALL);
    return how == VECTOR ? readv(ends[0], &(struct iovec){in + done, BYTES - done}, 1)
                         : read(ends[0], in + done, BYTES - done);
}

/* The data is text, with no zero bytes. */
static void make_message(size_t seed)
{
    for (size_t at = 0; at < BYTES; at += PAGE)
        memset(out + at, 'a' + (int)((at / PAGE + seed) % 23), PAGE);
}

static void copy_within_process(void)
{
    make_message(WAYS);
    struct iovec local = {in, BYTES};
    struct iovec remote = {out, BYTES};
    REQUIRE(process_vm_readv(getpid(), &local, 1, &remote, 1, 0) == BYTES &&
            memcmp(in, out, BYTES) == 0);
    remote.iov_base = (void *)PAGE;
    REQUIRE(process_vm_readv(getpid(), &local, 1, &remote, 1, 0) == -1);
    REQUIRE(process_vm_writev(getpid(), &remote, 1, &local, 1, 0) == -1);
}

int main(int argc, char **argv)
{
    (void)argv;
    out = malloc(BYTES);
    in = malloc(BYTES);
    REQUIRE(out && in && socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    REQUIRE(mprotect(in, BYTES, argc > 1 ? PROT_READ : PROT_READ | PROT_WRITE) == 0);
    for (size_t how = 0; how < WAYS; how++) {
        pthread_t sender;
        make_message(how);
        REQUIRE(pthread_create(&sender, NULL, send_all, (void *)how) == 0);
        for (ssize_t done = 0, got; done < (ssize_t)BYTES; done += got)
            REQUIRE((got = receive((way)how, (size_t)done)) > 0);
        REQUIRE(pthread_join(sender, NULL) == 0 && memcmp(in, out, BYTES) == 0);
    }
    copy_within_process();
}
