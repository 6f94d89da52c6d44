/* Writing a plan, laid out for people to edit. */
#include "profiles/plan.h"
#include "profiles/replace.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <string.h>

#define KIB 1024

/* Text that was cut to fit may end in part of a character, which is left off. */
static void write_string(FILE *out, const char *text)
{
    json_t *string = NULL;
    for (size_t length = strlen(text) + 1; !string && length-- > 0;)
        string = json_stringn(text, length);
    json_dumpf(string, out, JSON_ENCODE_ANY);
    json_decref(string);
}

static void write_decisions(FILE *out, const mai_section_plan *plan)
{
    uint32_t kib = plan->line_bytes / KIB;
    fprintf(out, "      \"structure\": \"%s\",\n", mai_structure_names[plan->structure]);
    fprintf(out, "      \"line\": \"%" PRIu32 "%c\",\n", kib < KIB ? kib : kib / KIB,
            kib < KIB ? 'K' : 'M');
    if (plan->prefetch > 0)
        fprintf(out, "      \"prefetch\": %" PRIu32 ",\n", plan->prefetch);
    else
        fputs("      \"prefetch\": \"auto\",\n", out);
    fprintf(out, "      \"eviction\": \"%s\",\n", mai_eviction_name(plan));
    if (plan->share > 0)
        fprintf(out, "      \"share\": \"%.4g%%\",\n", 100 * (double)plan->share);
    else
        fputs("      \"share\": \"auto\",\n", out);
    fprintf(out, "      \"transfer\": \"%s\",\n", mai_transfer_names[plan->transfer]);
}

static void write_evidence(FILE *out, const mai_section_plan *plan)
{
    fprintf(out, "      \"worth\": %.6g,\n", (double)plan->worth);
    if (plan->structure == MAI_STRUCTURE_RING || plan->structure == MAI_STRUCTURE_RESIDENT)
        return;
    fprintf(out, "      \"size\": %.4g,\n      \"misses\": [", (double)plan->size);
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++)
        fprintf(out, "%s%.4f", k > 0 ? ", " : "", (double)plan->misses[k]);
    fputs("],\n", out);
}

static void write_section(FILE *out, const mai_plan *plan, size_t index)
{
    const mai_planned_section *section = &plan->sections[index];
    fputs("    {\n      \"name\": ", out);
    write_string(out, section->plan.name);
    fputs(",\n", out);
    write_decisions(out, &section->plan);
    write_evidence(out, &section->plan);
    fputs("      \"reasons\": {", out);
    for (size_t i = 0; i < MAI_DECISION_COUNT; i++) {
        fprintf(out, "%s\n        \"%s\": ", i > 0 ? "," : "", mai_decision_names[i]);
        write_string(out, section->reasons[i]);
    }
    fputs("\n      },\n      \"sites\": [", out);
    for (size_t i = 0, written = 0; i < plan->sites.count; i++) {
        const mai_planned_site *site = plan->sites.records[i];
        if (site->section != index)
            continue;
        fprintf(out,
                "%s\n        {\"id\": \"%016" PRIx64 "\", \"place\": ", written++ > 0 ? "," : "",
                site->where.id);
        write_string(out, site->where.function);
        fputc('}', out);
    }
    fputs("\n      ]\n    }", out);
}

int mai_plan_write(const mai_plan *plan, FILE *out)
{
    fprintf(out, "{\n  \"format\": \"%s\",\n  \"version\": %d,\n  \"sections\": [", MAI_PLAN_FORMAT,
            MAI_PLAN_VERSION);
    for (size_t i = 0; i < plan->section_count; i++) {
        fputs(i > 0 ? ",\n" : "\n", out);
        write_section(out, plan, i);
    }
    fputs("\n  ]\n}\n", out);
    errno = EIO;
    return fflush(out) != 0 || ferror(out) ? -errno : 0;
}

static int write_to(FILE *out, const void *plan)
{
    return mai_plan_write(plan, out);
}

int mai_plan_replace(const mai_plan *plan, const char *path)
{
    return mai_replace_file(path, write_to, plan);
}
