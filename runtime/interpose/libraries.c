#include "interpose/libraries.h"

#include "interpose/definitions.h"
#include "interpose/next_table.h"
#include "os/sys.h"

#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void *mai_loaded_module(Lmid_t id, const char *name)
{
    mai_next *next = mai_next_named("dlmopen");
    mai_function open = next->function ? next->function : mai_next_resolve(next);
    void *handle = ((__typeof__(&dlmopen))open)(id, name, RTLD_LAZY | RTLD_NOLOAD);
    if (!handle)
        dlerror();
    return handle;
}

/*
 * Returns the directories that the loader searches for a module, or NULL. The caller frees the
 * list.
 */
static Dl_serinfo *search_path_of(struct link_map *module)
{
    Dl_serinfo size;
    Dl_serinfo *path = NULL;
    if (module && dlinfo(module, RTLD_DI_SERINFOSIZE, &size) == 0)
        path = __libc_malloc(size.dls_size);
    if (path) {
        *path = size;
        dlinfo(module, RTLD_DI_SERINFO, path);
    }
    return path;
}

static const char *directory_at(const Dl_serinfo *path, size_t index)
{
    const Dl_serpath *directories = path->dls_serpath;
    return directories[index].dls_name;
}

/*
 * Looks for a library in the directories at the start of the caller's search path. The end of that
 * path, which the runtime shares, is left to the loader.
 */
static bool search(struct link_map *caller, const char *name, char *found)
{
    Dl_serinfo *theirs = search_path_of(caller);
    Dl_serinfo *ours = search_path_of((struct link_map *)mai_runtime_link_map());
    size_t count = theirs && ours ? theirs->dls_cnt : 0;
    for (size_t rest = ours ? ours->dls_cnt : 0;
         count > 0 && rest > 0 &&
         strcmp(directory_at(theirs, count - 1), directory_at(ours, rest - 1)) == 0;
         rest--)
        count--;
    bool exists = false;
    for (size_t i = 0; !exists && i < count; i++)
        exists = snprintf(found, PATH_MAX, "%s/%s", directory_at(theirs, i), name) < PATH_MAX &&
                 access(found, R_OK) == 0;
    __libc_free(theirs);
    __libc_free(ours);
    return exists;
}

static bool expand_origin(const struct link_map *caller, const char *file, char *found)
{
    static const char *const spellings[] = {"$ORIGIN", "${ORIGIN}"};
    char origin[PATH_MAX];
    for (size_t i = 0; caller && i < MAI_COUNT(spellings); i++) {
        size_t length = strlen(spellings[i]);
        if (strncmp(file, spellings[i], length) != 0)
            continue;
        if (*caller->l_name)
            snprintf(origin, sizeof origin, "%s", caller->l_name);
        else if (!realpath("/proc/self/exe", origin))
            return false;
        return snprintf(found, PATH_MAX, "%s%s", dirname(origin), file + length) < PATH_MAX;
    }
    return false;
}

const char *mai_library_as_found_by(const void *caller, Lmid_t id, const char *file, char *found)
{
    if (strchr(file, '/'))
        return expand_origin(mai_link_map_at(caller), file, found) ? found : file;
    void *loaded = id == LM_ID_NEWLM ? NULL : mai_loaded_module(id, file);
    if (loaded)
        dlclose(loaded);
    return !loaded && search(mai_link_map_at(caller), file, found) ? found : file;
}
