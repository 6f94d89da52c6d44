#include "driver/jobs.h"

#include "driver/command.h"
#include "os/sys.h"
#include "profiles/document.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LINK "/memfd:" MAI_STATUS_NAME " (deleted)"
#define PATH_BYTES 64

static bool read_status(int pid, mai_status_file *status)
{
    char path[PATH_BYTES];
    snprintf(path, sizeof path, "/proc/%d/fd", pid);
    DIR *descriptors = opendir(path);
    int directory = descriptors ? dirfd(descriptors) : -1;
    bool found = false;
    for (const struct dirent *entry; directory >= 0 && !found && (entry = readdir(descriptors));) {
        char link[sizeof LINK + 1] = "";
        if (readlinkat(directory, entry->d_name, link, sizeof LINK) < 0 || strcmp(link, LINK) != 0)
            continue;
        int fd = openat(directory, entry->d_name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
        found = fd >= 0 && pread(fd, status, sizeof *status, 0) > 0;
        if (fd >= 0)
            close(fd);
    }
    if (descriptors)
        closedir(descriptors);
    return found;
}

/* The name is made valid UTF-8, since the kernel may have truncated it within a character. */
static void read_name(job *found)
{
    char path[PATH_BYTES];
    snprintf(path, sizeof path, "/proc/%d/comm", found->pid);
    size_t length =
        mai_read_text(path, found->program, sizeof found->program) ? strlen(found->program) : 0;
    found->program[mai_less(length, 1)] = '\0';
    mai_make_utf8(mai_make_printable(found->program));
}

static uint64_t resident_bytes_of(int pid)
{
    char path[PATH_BYTES];
    char text[4 * MAI_KIB];
    snprintf(path, sizeof path, "/proc/%d/status", pid);
    return mai_read_text(path, text, sizeof text) ? mai_text_field(text, "VmRSS:") * MAI_KIB : 0;
}

job_list find_jobs(void)
{
    job_list list = {0};
    DIR *processes = opendir("/proc");
    if (!processes)
        die("cannot read /proc: %s", strerror(errno));
    for (const struct dirent *entry; (entry = readdir(processes));) {
        job next = {.pid = (int)strtol(entry->d_name, NULL, 10)};
        mai_status_file file = {0};
        if (next.pid <= 0 || !read_status(next.pid, &file))
            continue;
        next.status = file.status;
        next.pools = file.pools;
        read_name(&next);
        next.resident_bytes = resident_bytes_of(next.pid);
        job *jobs = realloc(list.jobs, (list.count + 1) * sizeof *jobs);
        if (!jobs)
            die("out of memory");
        jobs[list.count++] = next;
        list.jobs = jobs;
    }
    closedir(processes);
    return list;
}
