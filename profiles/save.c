/*
 * Writes a profile. This file is part of libmai.so, so it uses json_writer.h instead of Jansson.
 * `mai profile merge` calls it too, so that the format is written in one place.
 */
#include "profiles/json_writer.h"
#include "profiles/output.h"
#include "profiles/profile.h"
#include "profiles/replace.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define NANOSECONDS 1000000000

/* The indentation of each kind of line in the file. */
#define TOP_INDENT 2
#define RECORD_INDENT 4
#define FIELD_INDENT 5
#define TOUCH_INDENT 7

/* This avoids %f, whose decimal point depends on the program's locale. */
static void write_seconds(mai_json_writer *json, const char *key, double seconds)
{
    double scaled = seconds * NANOSECONDS;
    uint64_t nanoseconds = scaled < (double)INT64_MAX ? (uint64_t)scaled : INT64_MAX;
    mai_json_printf(json, key, "%" PRIu64 ".%09" PRIu64, nanoseconds / NANOSECONDS,
                    nanoseconds % NANOSECONDS);
}

static void write_id(mai_json_writer *json, const char *key, uint64_t id)
{
    mai_json_printf(json, key, "\"%016" PRIx64 "\"", id);
}

static void write_location(mai_json_writer *json, const mai_location *where)
{
    write_id(json, "id", where->id);
    mai_json_string(json, "file", where->file);
    mai_json_count(json, "line", where->line);
    mai_json_count(json, "column", where->column);
    mai_json_string(json, "function", where->function);
    mai_json_newline(json, FIELD_INDENT);
}

static void write_cost(mai_json_writer *json, mai_cost cost)
{
    mai_json_count(json, "misses", cost.misses);
    write_seconds(json, "stall_seconds", cost.stall_seconds);
    write_seconds(json, "overhead_seconds", cost.overhead_seconds);
}

static void write_reuse(mai_json_writer *json, const mai_reuse *reuse)
{
    mai_json_open(json, "reuse", '{');
    mai_json_count(json, "samples", reuse->samples);
    mai_json_count(json, "visit_bytes", reuse->visit_bytes);
    mai_json_count(json, "estimated_visits", reuse->estimated_visits);
    mai_json_open(json, "distances", '[');
    for (size_t i = 0; i < MAI_CURVE_POINTS; i++)
        mai_json_count(json, NULL, reuse->distances[i]);
    mai_json_close(json, ']');
    mai_json_close(json, '}');
    mai_json_newline(json, FIELD_INDENT);
}

static void write_function(mai_json_writer *json, const void *record)
{
    const mai_function_profile *function = record;
    mai_json_count(json, "samples", function->samples);
    write_cost(json, function->cost);
}

static void write_site(mai_json_writer *json, const void *record)
{
    const mai_site_profile *site = record;
    if (site->reuse.samples > 0)
        write_reuse(json, &site->reuse);
    mai_json_count(json, "allocations", site->allocations);
    mai_json_count(json, "smallest", site->smallest);
    mai_json_count(json, "largest", site->largest);
    mai_json_count(json, "total_bytes", site->total_bytes);
    mai_json_count(json, "peak_bytes", site->peak_bytes);
    write_seconds(json, "lifetime_seconds", site->lifetime_seconds);
    mai_json_newline(json, FIELD_INDENT);
    write_cost(json, site->cost);
}

static void write_touch(mai_json_writer *json, const mai_touch *touch)
{
    mai_json_newline(json, TOUCH_INDENT);
    mai_json_open(json, NULL, '{');
    write_id(json, "site", touch->site);
    mai_json_string(json, "pattern", mai_pattern_names[touch->pattern]);
    mai_json_count(json, touch->pattern == MAI_PATTERN_PROBE ? "probes" : "bytes", touch->amount);
    mai_json_printf(json, "stride", "%" PRId64, touch->stride);
    mai_json_close(json, '}');
}

static void write_loop(mai_json_writer *json, const void *record)
{
    const mai_loop_profile *loop = record;
    mai_json_count(json, "runs", loop->runs);
    mai_json_count(json, "iterations", loop->iterations);
    write_seconds(json, "seconds", loop->seconds);
    mai_json_newline(json, FIELD_INDENT);
    write_cost(json, loop->cost);
    mai_json_printf(json, "nested", "%s", loop->nested ? "true" : "false");
    mai_json_open(json, "touches", '[');
    for (size_t i = 0; i < loop->touch_count; i++)
        write_touch(json, &loop->touches[i]);
    mai_json_close(json, ']');
}

static void write_table(mai_json_writer *json, const char *key, const mai_table *table,
                        void (*write_fields)(mai_json_writer *, const void *))
{
    mai_json_newline(json, TOP_INDENT);
    mai_json_open(json, key, '[');
    for (size_t i = 0; i < table->count; i++) {
        mai_json_newline(json, RECORD_INDENT);
        mai_json_open(json, NULL, '{');
        write_location(json, table->records[i]);
        write_fields(json, table->records[i]);
        mai_json_close(json, '}');
    }
    mai_json_newline(json, TOP_INDENT);
    mai_json_close(json, ']');
}

static void write_header(mai_json_writer *json, const mai_profile *profile, const char *program)
{
    mai_json_newline(json, TOP_INDENT);
    mai_json_string(json, "format", MAI_PROFILE_FORMAT);
    mai_json_newline(json, TOP_INDENT);
    mai_json_count(json, "version", MAI_PROFILE_VERSION);
    mai_json_newline(json, TOP_INDENT);
    mai_json_string(json, "program", program);
    mai_json_newline(json, TOP_INDENT);
    write_seconds(json, "seconds", profile->seconds);
}

int mai_profile_write(const mai_profile *profile, FILE *out, const char *program)
{
    mai_json_writer json = {.out = out};
    mai_json_open(&json, NULL, '{');
    write_header(&json, profile, program);
    write_table(&json, "sites", &profile->sites, write_site);
    write_table(&json, "loops", &profile->loops, write_loop);
    write_table(&json, "functions", &profile->functions, write_function);
    mai_json_newline(&json, 0);
    mai_json_close(&json, '}');
    fputc('\n', out);
    errno = EIO;
    return fflush(out) != 0 || ferror(out) ? -errno : 0;
}

typedef struct labelled {
    const mai_profile *profile;
    const char *program;
} labelled;

static int write_labelled(FILE *out, const void *what)
{
    const labelled *it = what;
    return mai_profile_write(it->profile, out, it->program);
}

int mai_profile_replace(const mai_profile *profile, const char *path, const char *program)
{
    return mai_replace_file(path, write_labelled, &(labelled){profile, program});
}

int mai_profile_save(const mai_profile *profile, const char *directory, const char *program)
{
    mai_output output;
    int error = mai_name_output(&output, directory, program, MAI_PROFILE_SUFFIX);
    return error != 0 ? error : mai_profile_replace(profile, output.path, output.program);
}
