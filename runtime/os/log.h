/* Messages to the user: one line each on standard error, without allocating or using stdio. */
#ifndef MAI_OS_LOG_H
#define MAI_OS_LOG_H

#include "os/settings.h"

__attribute__((format(printf, 1, 2))) void mai_log(const char *format, ...);

/* Logs if MAI_VERBOSE is set. */
#define mai_narrate(...) (mai_settings.verbose ? mai_log(__VA_ARGS__) : (void)0)

/* Duplicates standard error for the reports at exit, by which time many programs have closed it. */
void mai_log_keep_open(void);

/* Logs and ends the process. It is for failures after which going on could only give wrong data. */
__attribute__((format(printf, 1, 2))) _Noreturn void mai_fatal(const char *format, ...);

/* A size as text, such as "1.5 GiB". Use `mai_size(n).text` as an argument of mai_log. */
typedef struct mai_size_text {
    char text[24];
} mai_size_text;

mai_size_text mai_size(uint64_t bytes);

#endif
