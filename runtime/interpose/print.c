/* The printf family, which gives a long string argument straight to the kernel. */
#undef _FORTIFY_SOURCE

#include "cache/cache.h"
#include "cache/readers.h"
#include "interpose/next.h"

#include <stdarg.h>

/* Not from stdio.h, which has inline definitions of some of these. */
typedef struct _IO_FILE FILE;

/* Defines `name` and its form with a va_list. The last arguments are the names of `parameters`. */
#define PRINTER(name, v_name, parameters, ...)                                                     \
    int v_name(SPREAD parameters, va_list values);                                                 \
    MAI_DECLARE_NEXT(v_name);                                                                      \
    MAI_EXPORT int wrap_##v_name(SPREAD parameters, va_list values) __asm__(#v_name);              \
    int wrap_##v_name(SPREAD parameters, va_list values)                                           \
    {                                                                                              \
        __typeof__(&(v_name)) function = MAI_NEXT(v_name);                                         \
        if (MAI_LIKELY(!__atomic_load_n(&mai_cache.tiering, __ATOMIC_RELAXED)))                    \
            return function(__VA_ARGS__, values);                                                  \
        mai_reader_enter();                                                                        \
        int printed = function(__VA_ARGS__, values);                                               \
        mai_reader_leave();                                                                        \
        return printed;                                                                            \
    }                                                                                              \
    MAI_EXPORT int wrap_##name(SPREAD parameters, ...) __asm__(#name);                             \
    int wrap_##name(SPREAD parameters, ...)                                                        \
    {                                                                                              \
        va_list values;                                                                            \
        va_start(values, format);                                                                  \
        int printed = wrap_##v_name(__VA_ARGS__, values);                                          \
        va_end(values);                                                                            \
        return printed;                                                                            \
    }
#define SPREAD(...) __VA_ARGS__

PRINTER(printf, vprintf, (const char *format), format)
PRINTER(fprintf, vfprintf, (FILE * file, const char *format), file, format)
PRINTER(dprintf, vdprintf, (int fd, const char *format), fd, format)
PRINTER(__printf_chk, __vprintf_chk, (int flag, const char *format), flag, format)
PRINTER(__fprintf_chk, __vfprintf_chk, (FILE * file, int flag, const char *format), file, flag,
        format)
PRINTER(__dprintf_chk, __vdprintf_chk, (int fd, int flag, const char *format), fd, flag, format)
