#include "observe/sections.h"

#include "cache/core/lock.h"
#include "cache/core/section.h"
#include "os/log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void mai_sections_print(void)
{
    mai_assert_locked();
    bool planned = false;
    for (size_t i = 1; i < mai_section_count; i++)
        planned |= mai_sections[i].peak_bytes > 0;
    for (const mai_section *s = mai_sections; planned && s < mai_sections + mai_section_count;
         s++) {
        if (s->peak_bytes > 0)
            mai_log("section %s: %s at peak; misses: %" PRIu64 "; waiting: %.2f s; moving: %.2f s",
                    s->plan.name, mai_size(s->peak_bytes).text, s->stalls.misses,
                    (double)s->stalls.stall_ns / (double)MAI_SECOND,
                    (double)s->stalls.overhead_ns / (double)MAI_SECOND);
    }
}

void mai_sections_log(void)
{
    /* The text goes out in one write, since other processes may be appending too. */
    static char
        text[MAI_MAX_SECTIONS * (MAI_SECTION_NAME_BYTES + 3 * sizeof "18446744073709551615")];
    size_t length = 0;
    mai_cache_lock();
    for (const mai_section *s = mai_sections; s < mai_sections + mai_section_count; s++) {
        if (s->peak_bytes > 0)
            length += (size_t)snprintf(text + length, sizeof text - length,
                                       "%zu\t%" PRIu64 "\t%" PRIu64 "\t%s\n", s->peak_bytes,
                                       s->stalls.misses, s->stalls.stall_ns, s->plan.name);
    }
    mai_cache_unlock();
    int fd = open(mai_settings.section_log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, DEFFILEMODE);
    if (fd < 0 || write(fd, text, length) != (ssize_t)length)
        mai_log("cannot write MAI_SECTION_LOG, %s: %s", mai_settings.section_log, strerror(errno));
    if (fd >= 0)
        close(fd);
}
