/* Writing a profile. This is part of libmai, so it does without a JSON library. */
#include "profiles/output.h"
#include "profiles/profile.h"
#include "profiles/replace.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define NANOSECONDS 1000000000

/* Not %f, which would follow the program's locale. */
static void write_seconds(FILE *out, const char *key, double seconds)
{
    double scaled = seconds * NANOSECONDS;
    uint64_t nanoseconds = scaled < (double)INT64_MAX ? (uint64_t)scaled : INT64_MAX;
    fprintf(out, "\"%s\": %" PRIu64 ".%09" PRIu64, key, nanoseconds / NANOSECONDS,
            nanoseconds % NANOSECONDS);
}

/* Sums of bounds that were only guessed can be beyond what readers of JSON take. */
static uint64_t readable(uint64_t count)
{
    return count < INT64_MAX ? count : INT64_MAX;
}

static void write_count(FILE *out, const char *key, uint64_t count)
{
    fprintf(out, "\"%s\": %" PRIu64 ", ", key, readable(count));
}

static void write_location(FILE *out, const mai_location *where)
{
    fprintf(out, "    {\"id\": \"%016" PRIx64 "\", \"file\": ", where->id);
    mai_write_string(out, where->file);
    fprintf(out, ", \"line\": %" PRIu32 ", \"column\": %" PRIu32 ", \"function\": ", where->line,
            where->column);
    mai_write_string(out, where->function);
    fputs(",\n     ", out);
}

static void write_cost(FILE *out, mai_cost cost)
{
    write_count(out, "misses", cost.misses);
    write_seconds(out, "stall_seconds", cost.stall_seconds);
    fputs(", ", out);
    write_seconds(out, "overhead_seconds", cost.overhead_seconds);
}

static void write_reuse(FILE *out, const mai_reuse *reuse)
{
    fputs("\"reuse\": {", out);
    write_count(out, "samples", reuse->samples);
    write_count(out, "visit_bytes", reuse->visit_bytes);
    write_count(out, "estimated_visits", reuse->estimated_visits);
    fputs("\"distances\": [", out);
    for (size_t i = 0; i < MAI_CURVE_POINTS; i++)
        fprintf(out, "%s%" PRIu64, i > 0 ? ", " : "", readable(reuse->distances[i]));
    fputs("]},\n     ", out);
}

static void write_function(FILE *out, const void *record)
{
    const mai_function_profile *function = record;
    write_count(out, "samples", function->samples);
    write_cost(out, function->cost);
}

static void write_site(FILE *out, const void *record)
{
    const mai_site_profile *site = record;
    if (site->reuse.samples > 0)
        write_reuse(out, &site->reuse);
    write_count(out, "allocations", site->allocations);
    write_count(out, "smallest", site->smallest);
    write_count(out, "largest", site->largest);
    write_count(out, "total_bytes", site->total_bytes);
    write_count(out, "peak_bytes", site->peak_bytes);
    write_seconds(out, "lifetime_seconds", site->lifetime_seconds);
    fputs(",\n     ", out);
    write_cost(out, site->cost);
}

static void write_loop(FILE *out, const void *record)
{
    const mai_loop_profile *loop = record;
    write_count(out, "runs", loop->runs);
    write_count(out, "iterations", loop->iterations);
    write_seconds(out, "seconds", loop->seconds);
    fputs(",\n     ", out);
    write_cost(out, loop->cost);
    fprintf(out, ", \"nested\": %s, \"touches\": [", loop->nested ? "true" : "false");
    for (size_t i = 0; i < loop->touch_count; i++) {
        const mai_touch *touch = &loop->touches[i];
        fprintf(out, "%s\n       {\"site\": \"%016" PRIx64 "\", \"pattern\": \"%s\", ",
                i > 0 ? "," : "", touch->site, mai_pattern_names[touch->pattern]);
        write_count(out, touch->pattern == MAI_PATTERN_PROBE ? "probes" : "bytes", touch->amount);
        fprintf(out, "\"stride\": %" PRId64 "}", touch->stride);
    }
    fputc(']', out);
}

static void write_table(FILE *out, const char *key, const mai_table *table,
                        void (*write_fields)(FILE *, const void *))
{
    fprintf(out, ",\n  \"%s\": [", key);
    for (size_t i = 0; i < table->count; i++) {
        fputs(i > 0 ? ",\n" : "\n", out);
        write_location(out, table->records[i]);
        write_fields(out, table->records[i]);
        fputc('}', out);
    }
    fputs("\n  ]", out);
}

int mai_profile_write(const mai_profile *profile, FILE *out, const char *program)
{
    fprintf(out, "{\n  \"format\": \"%s\",\n  \"version\": %d,\n  \"program\": \"%s\",\n  ",
            MAI_PROFILE_FORMAT, MAI_PROFILE_VERSION, program);
    write_seconds(out, "seconds", profile->seconds);
    write_table(out, "sites", &profile->sites, write_site);
    write_table(out, "loops", &profile->loops, write_loop);
    write_table(out, "functions", &profile->functions, write_function);
    fputs("\n}\n", out);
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
