#undef _FORTIFY_SOURCE

#include "interpose/format.h"

#include "cache/core/address_map.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int __vsnprintf_chk(char *text, size_t most, int flag, size_t room, const char *format,
                    va_list values);

bool mai_format_has_text(const char *format)
{
    if (mai_map_find((uintptr_t)format))
        return true;
    while ((format = strchr(format, '%')) != NULL) {
        format += 1 + strspn(format + 1, "0123456789$*.-+ #'I");
        if (*format == 's')
            return true;
        format += *format != '\0';
    }
    return false;
}

static bool write_all(mai_printing call, const char *text, size_t bytes)
{
    if (call.to != MAI_TO_DESCRIPTOR)
        return fwrite(text, 1, bytes, call.to == MAI_TO_FILE ? call.file : stdout) == bytes;
    size_t done = 0;
    for (ssize_t part; done < bytes && (part = write(call.fd, text + done, bytes - done)) > 0;)
        done += (size_t)part;
    return done == bytes;
}

static int format_long(mai_printing call, size_t bytes, const char *format, va_list values)
{
    int error = errno; /* for %m */
    char *text = malloc(bytes + 1);
    if (!text)
        return -1;
    errno = error;
    int length = __vsnprintf_chk(text, bytes + 1, call.checks, bytes + 1, format, values);
    bool written = length >= 0 && write_all(call, text, mai_min((size_t)length, bytes));
    free(text);
    return written ? length : -1;
}

int mai_format_and_write(mai_printing call, const char *format, va_list values)
{
    char text[PIPE_BUF];
    va_list first;
    va_copy(first, values);
    int length = __vsnprintf_chk(text, sizeof text, call.checks, sizeof text, format, first);
    va_end(first);
    if (length >= (int)sizeof text)
        return format_long(call, (size_t)length, format, values);
    return length >= 0 && write_all(call, text, (size_t)length) ? length : -1;
}
