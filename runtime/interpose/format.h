/*
 * Where lines may be guarded, printf cannot be left to hand a long string to the kernel. The text
 * is formatted in memory first, and goes through fwrite or write, whose wrappers pin it.
 */
#ifndef MAI_INTERPOSE_FORMAT_H
#define MAI_INTERPOSE_FORMAT_H

#include <stdarg.h>
#include <stdbool.h>

/* Not from stdio.h, which has inline definitions of some of the printf family. */
typedef struct _IO_FILE FILE;

typedef struct mai_printing {
    enum {
        MAI_TO_OUTPUT,
        MAI_TO_FILE,
        MAI_TO_DESCRIPTOR,
    } to;
    FILE *file;
    int fd;
    int checks; /* the flag of _FORTIFY_SOURCE, or 0 */
} mai_printing;

/* Whether it may have the kernel read managed memory. */
bool mai_format_has_text(const char *format);

/* Returns what printf would. */
int mai_format_and_write(mai_printing call, const char *format, va_list values);

#endif
