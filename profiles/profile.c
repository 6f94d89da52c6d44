#include "profiles/profile.h"

#include <stdlib.h>
#include <string.h>

const char *const mai_pattern_names[MAI_PATTERN_COUNT] = {
    "read", "may-write", "write", "overwrite", "probe",
};

void mai_describe_location(const mai_location *where, char *text, size_t size)
{
    if (where->line == 0)
        snprintf(text, size, "%s at %s", where->file, where->function);
    else
        snprintf(text, size, "%s:%u in %s", where->file, (unsigned)where->line, where->function);
}

void mai_cost_add(mai_cost *sum, mai_cost cost)
{
    sum->misses += cost.misses;
    sum->stall_seconds += cost.stall_seconds;
    sum->overhead_seconds += cost.overhead_seconds;
}

static uint64_t id_at(const mai_table *table, size_t index)
{
    return ((const mai_location *)table->records[index])->id;
}

static size_t lower_bound(const mai_table *table, uint64_t id)
{
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (id_at(table, middle) < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void *mai_table_find(const mai_table *table, uint64_t id)
{
    size_t index = lower_bound(table, id);
    return index < table->count && id_at(table, index) == id ? table->records[index] : NULL;
}

/* Allocates a record, with copies of its names after it in the same block. */
static void *make_record(mai_location where, size_t bytes)
{
    size_t file_bytes = strlen(where.file) + 1;
    size_t function_bytes = strlen(where.function) + 1;
    char *record = calloc(1, bytes + file_bytes + function_bytes);
    if (!record)
        return NULL;
    where.file = memcpy(record + bytes, where.file, file_bytes);
    where.function = memcpy(record + bytes + file_bytes, where.function, function_bytes);
    memcpy(record, &where, sizeof where);
    return record;
}

void *mai_table_add(mai_table *table, mai_location where, size_t bytes)
{
    void *record = mai_table_find(table, where.id);
    if (record)
        return record;
    void **records = (void **)realloc((void *)table->records, (table->count + 1) * sizeof *records);
    if (!records)
        return NULL;
    table->records = records;
    record = make_record(where, bytes);
    if (!record)
        return NULL;
    size_t index = lower_bound(table, where.id);
    memmove((void *)(records + index + 1), (void *)(records + index),
            (table->count - index) * sizeof *records);
    records[index] = record;
    table->count++;
    return record;
}

mai_site_profile *mai_profile_add_site(mai_profile *profile, mai_location where)
{
    return mai_table_add(&profile->sites, where, sizeof(mai_site_profile));
}

mai_loop_profile *mai_profile_add_loop(mai_profile *profile, mai_location where)
{
    return mai_table_add(&profile->loops, where, sizeof(mai_loop_profile));
}

mai_function_profile *mai_profile_add_function(mai_profile *profile, mai_location where)
{
    return mai_table_add(&profile->functions, where, sizeof(mai_function_profile));
}

mai_touch *mai_profile_add_touch(mai_loop_profile *loop, uint64_t site, mai_pattern pattern)
{
    for (size_t i = 0; i < loop->touch_count; i++) {
        if (loop->touches[i].site == site && loop->touches[i].pattern == pattern)
            return &loop->touches[i];
    }
    mai_touch *touches = realloc(loop->touches, (loop->touch_count + 1) * sizeof *touches);
    if (!touches)
        return NULL;
    loop->touches = touches;
    touches[loop->touch_count] = (mai_touch){.site = site, .pattern = pattern};
    return &touches[loop->touch_count++];
}

void mai_profile_clear_counts(mai_profile *profile)
{
    for (size_t i = 0; i < profile->sites.count; i++) {
        mai_site_profile *site = profile->sites.records[i];
        *site = (mai_site_profile){
            .where = site->where, .live_bytes = site->live_bytes, .peak_bytes = site->live_bytes};
    }
    for (size_t i = 0; i < profile->loops.count; i++) {
        mai_loop_profile *loop = profile->loops.records[i];
        *loop = (mai_loop_profile){.where = loop->where, .touches = loop->touches};
    }
    for (size_t i = 0; i < profile->functions.count; i++) {
        mai_function_profile *function = profile->functions.records[i];
        *function = (mai_function_profile){.where = function->where};
    }
}

void mai_table_free(const mai_table *table)
{
    for (size_t i = 0; i < table->count; i++)
        free(table->records[i]);
    free((void *)table->records);
}

void mai_profile_free(mai_profile *profile)
{
    for (size_t i = 0; i < profile->loops.count; i++)
        free(((mai_loop_profile *)profile->loops.records[i])->touches);
    mai_table_free(&profile->sites);
    mai_table_free(&profile->loops);
    mai_table_free(&profile->functions);
    *profile = (mai_profile){0};
}
