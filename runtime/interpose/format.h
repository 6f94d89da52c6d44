/*
 * printf for when the PROT_NONE pager is in use. libc would hand a long string straight to the
 * kernel, which cannot read a user-only line. So the text is formatted in memory first, and then
 * goes through fwrite or write, whose wrappers pin it.
 */
#ifndef MAI_INTERPOSE_FORMAT_H
#define MAI_INTERPOSE_FORMAT_H

#include <stdarg.h>
#include <stdbool.h>

/* This avoids stdio.h, which has inline definitions of some of the printf family. */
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

/* Whether the kernel might read managed memory: the format is managed itself, or has a %s. */
bool mai_format_has_text(const char *format);

/* Formats and writes the text. Returns what printf would. */
int mai_format_and_write(mai_printing call, const char *format, va_list values);

#endif
