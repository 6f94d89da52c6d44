#undef _FORTIFY_SOURCE

#include "interpose/relay.h"

#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#define BUFFER_BYTES 1024

static ssize_t pass_on(void *cookie, const char *text, size_t bytes)
{
    const mai_printing *to = cookie;
    if (to->fd < 0)
        return (ssize_t)fwrite(text, 1, bytes, to->file);
    size_t done = 0;
    for (ssize_t part; done < bytes && (part = write(to->fd, text + done, bytes - done)) > 0;)
        done += (size_t)part;
    return (ssize_t)done;
}

int mai_print_by_relay(int (*print)(FILE *, int, const char *, va_list), mai_printing to,
                       const char *format, va_list values)
{
    char buffer[BUFFER_BYTES];
    int cancellation;
    to.file = to.fd < 0 && !to.file ? stdout : to.file;
    FILE *relay = fopencookie(&to, "w", (cookie_io_functions_t){.write = pass_on});
    if (!relay)
        return -1;
    setvbuf(relay, buffer, _IOFBF, sizeof buffer);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    if (to.file)
        flockfile(to.file);
    int printed = print(relay, to.checks, format, values);
    printed = fflush(relay) == 0 ? printed : -1;
    if (to.file)
        funlockfile(to.file);
    fclose(relay);
    pthread_setcancelstate(cancellation, NULL);
    return printed;
}
