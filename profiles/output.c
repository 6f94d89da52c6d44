#include "profiles/output.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static void make_plain(char *name)
{
    for (; *name; name++) {
        if (!isascii(*name) || (!isalnum((unsigned char)*name) && !strchr("+-.", *name)))
            *name = '_';
    }
}

void mai_make_directories(const char *directory)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/", directory);
    for (char *slash = path; (slash = strchr(slash + 1, '/')) != NULL;) {
        *slash = '\0';
        mkdir(path, ACCESSPERMS);
        *slash = '/';
    }
}

int mai_name_output(mai_output *output, const char *directory, const char *program,
                    const char *suffix)
{
    char host[HOST_NAME_MAX + 1] = "";
    snprintf(output->program, sizeof output->program, "%s", program);
    gethostname(host, sizeof host - 1);
    make_plain(output->program);
    make_plain(host);

    /* Containers repeat both host names and process IDs, so the name also includes the time. */
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (snprintf(output->path, sizeof output->path, "%s/%s-%s-%d-%lx%s", directory, output->program,
                 host, (int)getpid(), (unsigned long)now.tv_nsec,
                 suffix) >= (int)sizeof output->path)
        return -ENAMETOOLONG;
    mai_make_directories(directory);
    return 0;
}
