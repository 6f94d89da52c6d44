#include "driver/analyze/findings.h"

#include "driver/command.h"

#include <stdlib.h>
#include <string.h>

/* JSON objects used as maps. `flows` and `uses` map each holder to another such object. */
static json_t *sites, *flows, *uses;
static json_t *warnings;

static json_t *member(json_t **object, const char *key)
{
    *object = *object ? *object : json_object();
    if (!json_object_get(*object, key))
        json_object_set_new(*object, key, json_object());
    return json_object_get(*object, key);
}

/* Adds a record with the cursor's source location. Its key is that location and `detail`. */
static json_t *record_at(json_t **object, CXCursor at, const char *detail)
{
    CXFile file;
    unsigned line;
    unsigned column;
    clang_getExpansionLocation(clang_getRangeStart(clang_getCursorExtent(at)), &file, &line,
                               &column, NULL);
    const char *path = string_of(clang_File_tryGetRealPathName(file));
    json_t *record = member(object, format("%s:%u:%u %s", path, line, column, detail));
    json_object_update_new(
        record, json_pack("{sssisi}", "file", path, "line", (int)line, "column", (int)column));
    return record;
}

void note_site(CXCursor at, const char *holder, const char *size)
{
    json_object_update_new(record_at(&sites, at, ""),
                           json_pack("{ssss}", "size", size, "holder", holder));
}

void note_flow(const char *from, const char *to)
{
    json_object_set_new(member(&flows, from), to, json_true());
}

void note_use(CXCursor loop, const char *holder, const char *name, const char *pattern)
{
    json_t *own = member(&uses, holder);
    json_object_update_new(record_at(&own, loop, format("%s %s", name, pattern)),
                           json_pack("{ssss}", "array", name, "pattern", pattern));
}

void note_warning(CXCursor at, const char *rule, const char *message)
{
    json_object_update_new(record_at(&warnings, at, rule),
                           json_pack("{ssss}", "rule", rule, "message", message));
}

static int by_place(const void *a, const void *b)
{
    const json_t *left = *(json_t *const *)a;
    const json_t *right = *(json_t *const *)b;
    json_int_t order = strcmp(json_string_value(json_object_get(left, "file")),
                              json_string_value(json_object_get(right, "file")));
    for (const char *const *key = (const char *[]){"line", "column", NULL}; !order && *key; key++)
        order = json_integer_value(json_object_get(left, *key)) -
                json_integer_value(json_object_get(right, *key));
    return (order > 0) - (order < 0);
}

static json_t *in_order(json_t *records)
{
    json_t **list = (json_t **)calloc(json_object_size(records) + 1, sizeof *list);
    if (!list)
        die("out of memory");
    size_t count = 0;
    const char *key;
    json_t *record;
    json_object_foreach (records, key, record)
        list[count++] = record;
    qsort((void *)list, count, sizeof *list, by_place);
    json_t *sorted = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append(sorted, list[i]);
    free((void *)list);
    return sorted;
}

/*
 * Returns the loops over every holder that this one flows to. `reached` is its own work list,
 * because keys that are added to an object come later in its iteration.
 */
static json_t *loops_over(const char *holder)
{
    json_t *reached = json_pack("{sb}", holder, true);
    json_t *loops = json_object();
    json_t *unused;
    json_object_foreach (reached, holder, unused) {
        json_object_update_missing(reached, json_object_get(flows, holder));
        json_object_update(loops, json_object_get(uses, holder));
    }
    return in_order(loops);
}

json_t *all_findings(void)
{
    const char *key;
    json_t *site;
    json_object_foreach (sites, key, site) {
        json_object_set_new(site, "loops",
                            loops_over(json_string_value(json_object_get(site, "holder"))));
        json_object_del(site, "holder");
    }
    return json_pack("{soso}", "sites", in_order(sites), "warnings", in_order(warnings));
}
