#include "os/cgroup.h"

#include "os/sys.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Version 1 spells "no limit" as a huge number. */
#define NO_LIMIT ((size_t)1 << 62)

static bool read_in(const char *directory, const char *name, char *text, size_t capacity)
{
    static char path[PATH_MAX];
    return snprintf(path, sizeof path, "%s/%s", directory, name) < (int)sizeof path &&
           mai_read_text(path, text, capacity);
}

/* Whether a comma-separated list has the word "memory". */
static bool lists_memory(char *list)
{
    for (const char *word; (word = strsep(&list, ",\n")) != NULL;) {
        if (strcmp(word, "memory") == 0)
            return true;
    }
    return false;
}

/* Finds the process's path in the memory hierarchy among the lines "id:controllers:path". */
static const char *own_path(char *text, bool *unified)
{
    const char *path = NULL;
    for (char *line; (line = strsep(&text, "\n")) != NULL;) {
        strsep(&line, ":");
        char *controllers = strsep(&line, ":");
        if (!line)
            continue;
        if (*controllers == '\0') {
            path = line;
            *unified = true;
        } else if (lists_memory(controllers)) {
            *unified = false;
            return line;
        }
    }
    return path;
}

/*
 * If this line of mountinfo mounts the memory hierarchy, stores the directory of `path` in `group`
 * and returns the length of the mount point. Otherwise returns 0. In a container, the root of the
 * mount is itself a prefix of `path`.
 */
static size_t place_under(char *line, const char *path, mai_cgroup *group)
{
    char *type = strstr(line, " - ");
    if (!type)
        return 0;
    const char *wanted = group->unified ? " - cgroup2 " : " - cgroup ";
    if (strncmp(type, wanted, strlen(wanted)) != 0)
        return 0;
    if (!group->unified && !lists_memory(strrchr(type, ' ') + 1))
        return 0;
    for (int skipped = 0; skipped < 3; skipped++)
        strsep(&line, " ");
    const char *root = strsep(&line, " ");
    const char *mount = strsep(&line, " ");
    if (!root || !mount)
        return 0;
    size_t common = strcmp(root, "/") == 0 ? 0 : strlen(root);
    const char *rest = strncmp(path, root, common) == 0 ? path + common : "";
    snprintf(group->directory, sizeof group->directory, "%s%s", mount, rest);
    return strlen(mount);
}

static size_t find_mount(const char *process, const char *path, mai_cgroup *group)
{
    char line[PATH_MAX];
    snprintf(line, sizeof line, "%s/mountinfo", process);
    FILE *mounts = fopen(line, "re");
    if (!mounts)
        return 0;
    size_t length = 0;
    while (length == 0 && fgets(line, sizeof line, mounts))
        length = place_under(line, path, group);
    fclose(mounts);
    return length;
}

static size_t read_limit(const char *directory, const char *name)
{
    char text[32];
    if (!read_in(directory, name, text, sizeof text) || !isdigit((unsigned char)text[0]))
        return NO_LIMIT;
    return strtoull(text, NULL, 10);
}

static size_t limit_of(const mai_cgroup *group)
{
    if (!group->unified)
        return read_limit(group->directory, "memory.limit_in_bytes");
    return mai_min(read_limit(group->directory, "memory.max"),
                   read_limit(group->directory, "memory.high"));
}

bool mai_cgroup_find(const char *process, const char *viewer, mai_cgroup *found)
{
    char text[PATH_MAX];
    mai_cgroup group = {.limit = NO_LIMIT};
    *found = group;
    if (!read_in(process, "cgroup", text, sizeof text))
        return false;
    const char *path = own_path(text, &group.unified);
    size_t top = path ? find_mount(viewer, path, &group) : 0;
    if (top == 0)
        return false;
    while (strlen(group.directory) >= top) {
        /* Of two equal limits the outer one matters, because more processes count against it. */
        group.limit = limit_of(&group);
        if (group.limit <= found->limit)
            *found = group;
        *strrchr(group.directory, '/') = '\0';
    }
    return found->limit < NO_LIMIT;
}

static size_t sum_of(const char *text, const char *field, const char *other)
{
    return mai_text_field(text, field) + mai_text_field(text, other);
}

size_t mai_cgroup_unreclaimable(const mai_cgroup *group)
{
    static char text[4 * MAI_KIB];
    if (!read_in(group->directory, "memory.stat", text, sizeof text))
        return 0;
    /*
     * The sizes of the LRU lists are preferred to the counts of pages. They include the unmapped
     * parts of huge pages, and they leave out soft memory, which the kernel can reclaim.
     */
    if (!group->unified) {
        size_t listed = sum_of(text, "total_inactive_anon", "total_active_anon");
        return listed > 0 ? listed + mai_text_field(text, "total_unevictable")
                          : sum_of(text, "total_rss", "total_shmem");
    }
    size_t listed = sum_of(text, "inactive_anon", "active_anon");
    return (listed > 0 ? listed + mai_text_field(text, "unevictable")
                       : sum_of(text, "anon", "shmem")) +
           sum_of(text, "kernel_stack", "slab_unreclaimable");
}
