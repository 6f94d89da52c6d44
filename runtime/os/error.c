#include "os/error.h"

#include "os/base.h"
#include "os/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#define TEXT_BYTES 160
#define MOST_COMPLAINTS 8

static MAI_THREAD_LOCAL char text[TEXT_BYTES];

int mai_refuse(int number, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return -number;
}

int mai_answer(int error)
{
    if (error == 0)
        return 0;
    errno = -error;
    return -1;
}

void mai_complain(const char *function)
{
    static _Atomic uint64_t complaints;
    int error = errno;
    if (complaints++ < MOST_COMPLAINTS)
        mai_log("%s: %s", function, text);
    errno = error;
}

const char *mai_refusal(void)
{
    return text;
}
