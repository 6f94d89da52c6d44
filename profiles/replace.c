#include "profiles/replace.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

int mai_replace_file(const char *path, int (*write_to)(FILE *out, const void *what),
                     const void *what)
{
    char partial[PATH_MAX];
    if (snprintf(partial, sizeof partial, "%s.%d.part", path, (int)getpid()) >= (int)sizeof partial)
        return -ENAMETOOLONG;
    FILE *out = fopen(partial, "wxe");
    if (!out)
        return -errno;
    int error = write_to(out, what);
    if ((fclose(out) != 0 || (error == 0 && rename(partial, path) != 0)) && error == 0)
        error = -errno;
    if (error != 0)
        unlink(partial);
    return error;
}
