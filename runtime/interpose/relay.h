/*
 * A relay is a stream that passes what it is given to fwrite or write, whose wrappers pin it. Where
 * lines may be guarded, printf cannot be left to hand a long string to the kernel itself.
 */
#ifndef MAI_INTERPOSE_RELAY_H
#define MAI_INTERPOSE_RELAY_H

#include <stdarg.h>

/* Not from stdio.h, which has inline definitions of some of the printf family. */
typedef struct _IO_FILE FILE;

/* To `fd` if that is not negative; else to `file`, or standard output if that is NULL. */
typedef struct mai_printing {
    FILE *file;
    int fd;
    int checks; /* the flag of _FORTIFY_SOURCE, or 0 */
} mai_printing;

/* `print` is glibc's __vfprintf_chk. Returns what that does. */
int mai_print_by_relay(int (*print)(FILE *, int, const char *, va_list), mai_printing to,
                       const char *format, va_list values);

#endif
