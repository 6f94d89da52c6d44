/*
 * Wrappers for the printf family, which gives a long string argument straight to the kernel. Once
 * lines can move, such a call counts as a kernel read (see cache/core/kernel_reads.h). With the
 * PROT_NONE pager, the text is formatted in memory instead (see format.h).
 */
#undef _FORTIFY_SOURCE

#include "cache/core/kernel_reads.h"
#include "cache/core/state.h"
#include "cache/io/install.h"
#include "interpose/format.h"
#include "interpose/next.h"

/*
 * Defines `name` and its form with a va_list. `call` has the fields of a mai_printing, and the last
 * arguments are the names of `parameters`.
 */
#define PRINTER(name, v_name, parameters, call, ...)                                               \
    int v_name(SPREAD parameters, va_list values);                                                 \
    MAI_DECLARE_NEXT(v_name);                                                                      \
    MAI_EXPORT int wrap_##v_name(SPREAD parameters, va_list values) __asm__(#v_name);              \
    int wrap_##v_name(SPREAD parameters, va_list values)                                           \
    {                                                                                              \
        __typeof__(&(v_name)) function = MAI_NEXT(v_name);                                         \
        if (MAI_LIKELY(!__atomic_load_n(&mai_cache.tiering, __ATOMIC_RELAXED)))                    \
            return function(__VA_ARGS__, values);                                                  \
        if (mai_cache.prot_none && mai_format_has_text(format))                                    \
            return mai_format_and_write((mai_printing){SPREAD call}, format, values);              \
        if (mai_cache.prot_none)                                                                   \
            return function(__VA_ARGS__, values);                                                  \
        if (!mai_kernel_read_begin())                                                              \
            mai_await_readable_lines();                                                            \
        int printed = function(__VA_ARGS__, values);                                               \
        mai_kernel_read_end();                                                                     \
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

PRINTER(printf, vprintf, (const char *format), (.to = MAI_TO_OUTPUT), format)
PRINTER(fprintf, vfprintf, (FILE * file, const char *format), (MAI_TO_FILE, .file = file), file,
        format)
PRINTER(dprintf, vdprintf, (int fd, const char *format), (MAI_TO_DESCRIPTOR, .fd = fd), fd, format)
PRINTER(__printf_chk, __vprintf_chk, (int flag, const char *format),
        (MAI_TO_OUTPUT, .checks = flag), flag, format)
PRINTER(__fprintf_chk, __vfprintf_chk, (FILE * file, int flag, const char *format),
        (MAI_TO_FILE, .file = file, .checks = flag), file, flag, format)
PRINTER(__dprintf_chk, __vdprintf_chk, (int fd, int flag, const char *format),
        (MAI_TO_DESCRIPTOR, .fd = fd, .checks = flag), fd, flag, format)
