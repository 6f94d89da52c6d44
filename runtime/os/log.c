#include "os/log.h"

#include "os/descriptor.h"
#include "os/fpenv.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int spare_output = -1;

void mai_log_keep_open(void)
{
    spare_output = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
    mai_descriptor_keep(&spare_output);
}

__attribute__((format(printf, 1, 0))) static void emit(const char *format, va_list arguments)
{
    int saved = errno;
    char line[PATH_MAX] = "mai: ";
    size_t length = strlen(line);
    vsnprintf(line + length, sizeof line - length - 1, format, arguments);
    length = strlen(line);
    line[length++] = '\n';
    if (syscall(SYS_write, STDERR_FILENO, line, length) < 0 && errno == EBADF)
        syscall(SYS_write, spare_output, line, length);
    errno = saved;
}

void mai_log(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    emit(format, arguments);
    va_end(arguments);
}

void mai_fatal(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    emit(format, arguments);
    va_end(arguments);
    _exit(EXIT_FAILURE);
}

mai_size_text mai_size(uint64_t bytes)
{
    MAI_OWN_FPENV;
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    double value = (double)bytes;
    size_t unit = 0;
    for (; value >= (double)MAI_KIB; unit++)
        value /= (double)MAI_KIB;
    mai_size_text size;
    snprintf(size.text, sizeof size.text, "%.4g %s", value, units[unit]);
    return size;
}
