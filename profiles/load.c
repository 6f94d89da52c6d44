/* Reads profiles. Each file's counts are added to the profile in memory, which merges them. */
#include "profiles/document.h"
#include "profiles/profile.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct reader {
    mai_profile *profile;
    const char *path;
    mai_profile_error *error;
} reader;

__attribute__((format(printf, 2, 3))) static bool fail(const reader *in, const char *format, ...)
{
    char cause[sizeof in->error->text / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    snprintf(in->error->text, sizeof in->error->text, "cannot use profile '%.400s': %s", in->path,
             cause);
    mai_make_printable(in->error->text);
    return false;
}

static bool read_count(const reader *in, const json_t *object, const char *key, uint64_t *count)
{
    const json_t *value = json_object_get(object, key);
    *count = (uint64_t)json_integer_value(value);
    if (!json_is_integer(value) || json_integer_value(value) < 0)
        return fail(in, "\"%s\" must be a whole number, not negative", key);
    return true;
}

static void add_saturating(uint64_t *sum, uint64_t count)
{
    if (__builtin_add_overflow(*sum, count, sum))
        *sum = UINT64_MAX;
}

static bool add_count(const reader *in, const json_t *object, const char *key, uint64_t *sum)
{
    uint64_t count;
    if (!read_count(in, object, key, &count))
        return false;
    add_saturating(sum, count);
    return true;
}

static bool add_seconds(const reader *in, const json_t *object, const char *key, double *sum)
{
    const json_t *value = json_object_get(object, key);
    if (!json_is_number(value) || json_number_value(value) < 0)
        return fail(in, "\"%s\" must be a number, not negative", key);
    *sum += json_number_value(value);
    return true;
}

static bool read_string(const reader *in, const json_t *object, const char *key, const char **text)
{
    *text = json_string_value(json_object_get(object, key));
    if (!*text)
        fail(in, "\"%s\" must be a string", key);
    return *text != NULL;
}

static bool read_id(const reader *in, const json_t *object, const char *key, uint64_t *id)
{
    const char *text;
    if (!read_string(in, object, key, &text))
        return false;
    if (!mai_parse_id(text, id))
        return fail(in, "\"%s\" must be %d hexadecimal digits, not \"%s\"", key, MAI_ID_DIGITS,
                    text);
    return true;
}

static bool read_location(const reader *in, const json_t *object, mai_location *where)
{
    uint64_t line = 0;
    uint64_t column = 0;
    bool ok = read_id(in, object, "id", &where->id) &&
              read_string(in, object, "file", &where->file) &&
              read_string(in, object, "function", &where->function) &&
              read_count(in, object, "line", &line) && read_count(in, object, "column", &column);
    where->line = (uint32_t)line;
    where->column = (uint32_t)column;
    return ok;
}

static bool read_each(const reader *in, const json_t *object, const char *key,
                      bool (*read_one)(const reader *, const json_t *, void *), void *into)
{
    const json_t *array = json_object_get(object, key);
    if (!json_is_array(array))
        return fail(in, "\"%s\" must be an array", key);
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (!read_one(in, json_array_get(array, i), into))
            return false;
    }
    return true;
}

/* The three fields of a cost are either all present or all absent. */
static bool add_cost(const reader *in, const json_t *object, mai_cost *sum)
{
    return !json_object_get(object, "misses") ||
           (add_count(in, object, "misses", &sum->misses) &&
            add_seconds(in, object, "stall_seconds", &sum->stall_seconds) &&
            add_seconds(in, object, "overhead_seconds", &sum->overhead_seconds));
}

static bool add_reuse(const reader *in, const json_t *object, mai_reuse *sum)
{
    if (!object)
        return true;
    const json_t *distances = json_object_get(object, "distances");
    for (size_t i = 0; i < MAI_CURVE_POINTS; i++) {
        const json_t *count = json_array_get(distances, i);
        if (!json_is_integer(count) || json_integer_value(count) < 0)
            return fail(in, "\"distances\" must be %d whole numbers, not negative",
                        MAI_CURVE_POINTS);
        add_saturating(&sum->distances[i], (uint64_t)json_integer_value(count));
    }
    return add_count(in, object, "samples", &sum->samples) &&
           add_count(in, object, "visit_bytes", &sum->visit_bytes) &&
           add_count(in, object, "estimated_visits", &sum->estimated_visits);
}

static bool read_function(const reader *in, const json_t *object, void *profile)
{
    mai_location where;
    if (!read_location(in, object, &where))
        return false;
    mai_function_profile *function = mai_profile_add_function(profile, where);
    if (!function)
        return fail(in, "%s", strerror(ENOMEM));
    return add_count(in, object, "samples", &function->samples) &&
           add_cost(in, object, &function->cost);
}

static bool read_site(const reader *in, const json_t *object, void *profile)
{
    mai_location where;
    uint64_t smallest;
    uint64_t largest;
    if (!read_location(in, object, &where) || !read_count(in, object, "smallest", &smallest) ||
        !read_count(in, object, "largest", &largest))
        return false;
    mai_site_profile *site = mai_profile_add_site(profile, where);
    if (!site)
        return fail(in, "%s", strerror(ENOMEM));
    if (site->smallest == 0 || (smallest > 0 && smallest < site->smallest))
        site->smallest = smallest;
    if (largest > site->largest)
        site->largest = largest;
    /* Peaks are added, because the traffic that they are compared with is added too. */
    return add_count(in, object, "allocations", &site->allocations) &&
           add_count(in, object, "total_bytes", &site->total_bytes) &&
           add_count(in, object, "peak_bytes", &site->peak_bytes) &&
           add_seconds(in, object, "lifetime_seconds", &site->lifetime_seconds) &&
           add_cost(in, object, &site->cost) &&
           add_reuse(in, json_object_get(object, "reuse"), &site->reuse);
}

static bool read_touch(const reader *in, const json_t *object, void *loop)
{
    uint64_t site;
    const char *name;
    if (!read_id(in, object, "site", &site) || !read_string(in, object, "pattern", &name))
        return false;
    mai_pattern pattern = 0;
    while (pattern < MAI_PATTERN_COUNT && strcasecmp(name, mai_pattern_names[pattern]) != 0)
        pattern++;
    if (pattern == MAI_PATTERN_COUNT)
        return fail(in, "\"%s\" is not a pattern", name);
    const json_t *stride = json_object_get(object, "stride");
    if (!json_is_integer(stride))
        return fail(in, "\"stride\" must be a whole number");
    mai_touch *touch = mai_profile_add_touch(loop, site, pattern);
    if (!touch)
        return fail(in, "%s", strerror(ENOMEM));
    touch->stride = json_integer_value(stride);
    return add_count(in, object, pattern == MAI_PATTERN_PROBE ? "probes" : "bytes", &touch->amount);
}

static bool read_loop(const reader *in, const json_t *object, void *profile)
{
    mai_location where;
    if (!read_location(in, object, &where))
        return false;
    mai_loop_profile *loop = mai_profile_add_loop(profile, where);
    if (!loop)
        return fail(in, "%s", strerror(ENOMEM));
    loop->nested |= json_is_true(json_object_get(object, "nested"));
    return add_count(in, object, "runs", &loop->runs) &&
           add_count(in, object, "iterations", &loop->iterations) &&
           add_seconds(in, object, "seconds", &loop->seconds) &&
           add_cost(in, object, &loop->cost) && read_each(in, object, "touches", read_touch, loop);
}

static bool read_root(const reader *in, const json_t *root)
{
    const char *format = json_string_value(json_object_get(root, "format"));
    if (!format || strcasecmp(format, MAI_PROFILE_FORMAT) != 0)
        return fail(in, "it is JSON, but its \"format\" is not \"%s\"", MAI_PROFILE_FORMAT);
    uint64_t version;
    if (!read_count(in, root, "version", &version))
        return false;
    if (version == 0 || version > MAI_PROFILE_VERSION)
        return fail(in,
                    "it has version %llu, and this MAI reads version %d; train again or upgrade",
                    (unsigned long long)version, MAI_PROFILE_VERSION);
    return add_seconds(in, root, "seconds", &in->profile->seconds) &&
           read_each(in, root, "sites", read_site, in->profile) &&
           read_each(in, root, "loops", read_loop, in->profile) &&
           (!json_object_get(root, "functions") ||
            read_each(in, root, "functions", read_function, in->profile));
}

static bool load_file(const reader *in)
{
    char problem[sizeof in->error->text / 4];
    mai_document document;
    bool ok = mai_document_read(&document, in->path, problem, sizeof problem)
                  ? read_root(in, document.root)
                  : fail(in, "%s", problem);
    mai_document_free(&document);
    return ok;
}

static int is_profile(const struct dirent *entry)
{
    const char *suffix = strrchr(entry->d_name, '.');
    return suffix && strcmp(suffix, strrchr(MAI_PROFILE_SUFFIX, '.')) == 0;
}

bool mai_profile_load(mai_profile *profile, const char *path, mai_profile_error *error)
{
    reader in = {profile, path, error};
    struct dirent **entries;
    int count = scandir(path, &entries, is_profile, alphasort);
    if (count < 0)
        return errno == ENOTDIR ? load_file(&in) : fail(&in, "%s", strerror(errno));
    bool ok = count > 0 || fail(&in, "the directory has no profile; run the training build first");
    for (int i = 0; i < count; i++) {
        char file[PATH_MAX];
        snprintf(file, sizeof file, "%s/%s", path, entries[i]->d_name);
        ok = ok && load_file(&(reader){profile, file, error});
        free(entries[i]);
    }
    free((void *)entries);
    return ok;
}
