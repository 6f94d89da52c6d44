/* The printf family, which gives a long string argument straight to the kernel. */
#undef _FORTIFY_SOURCE

#include "cache/cache.h"
#include "cache/readers.h"
#include "heap/map.h"
#include "interpose/next.h"
#include "interpose/relay.h"

#include <limits.h>
#include <string.h>

#define DECLARE(name, ...)                                                                         \
    int name(__VA_ARGS__, const char *format, va_list values);                                     \
    MAI_DECLARE_NEXT(name)

int vprintf(const char *format, va_list values);
MAI_DECLARE_NEXT(vprintf);
DECLARE(vfprintf, FILE *file);
DECLARE(vdprintf, int fd);
DECLARE(__vprintf_chk, int flag);
DECLARE(__vfprintf_chk, FILE *file, int flag);
DECLARE(__vdprintf_chk, int fd, int flag);

static bool may_print_managed_text(const char *format)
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

/*
 * Defines `name` and its form with a va_list. `target` has the fields of a mai_printing, and the
 * last arguments are the names of `parameters`.
 */
#define PRINTER(name, v_name, parameters, target, ...)                                             \
    MAI_EXPORT int wrap_##v_name(SPREAD parameters, va_list values) __asm__(#v_name);              \
    int wrap_##v_name(SPREAD parameters, va_list values)                                           \
    {                                                                                              \
        __typeof__(&(v_name)) function = MAI_NEXT(v_name);                                         \
        if (MAI_LIKELY(!__atomic_load_n(&mai_cache.tiering, __ATOMIC_RELAXED)))                    \
            return function(__VA_ARGS__, values);                                                  \
        if (mai_cache.guards)                                                                      \
            return may_print_managed_text(format)                                                  \
                       ? mai_print_by_relay(MAI_NEXT(__vfprintf_chk),                              \
                                            (mai_printing){SPREAD target}, format, values)         \
                       : function(__VA_ARGS__, values);                                            \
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

PRINTER(printf, vprintf, (const char *format), (NULL, -1, 0), format)
PRINTER(fprintf, vfprintf, (FILE * file, const char *format), (file, -1, 0), file, format)
PRINTER(dprintf, vdprintf, (int fd, const char *format), (NULL, fd < 0 ? INT_MAX : fd, 0), fd,
        format)
PRINTER(__printf_chk, __vprintf_chk, (int flag, const char *format), (NULL, -1, flag), flag, format)
PRINTER(__fprintf_chk, __vfprintf_chk, (FILE * file, int flag, const char *format),
        (file, -1, flag), file, flag, format)
PRINTER(__dprintf_chk, __vdprintf_chk, (int fd, int flag, const char *format),
        (NULL, fd < 0 ? INT_MAX : fd, flag), fd, flag, format)
