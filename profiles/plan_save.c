/* Writes a plan as JSON, indented so that people can edit it. */
#include "profiles/plan.h"
#include "profiles/replace.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#define KIB 1024

/* No number in a plan has more significant digits than this. */
#define REAL_DIGITS 6
#define REAL_TEXT_BYTES 64

/*
 * The functions that return a json_t return NULL if memory runs out. Jansson's functions fail when
 * they are given NULL, so the failure reaches mai_plan_write.
 */

/* Text that was cut to fit its buffer may end in part of a UTF-8 character, which is left off. */
static json_t *string_of(const char *text)
{
    json_t *string = NULL;
    for (size_t length = strlen(text) + 1; !string && length-- > 0;)
        string = json_stringn(text, length);
    return string;
}

/* Rounds a number as a printf conversion does, since more digits would only distract a reader. */
static json_t *rounded(const char *conversion, float number)
{
    char text[REAL_TEXT_BYTES];
    strfromf(text, sizeof text, conversion, number);
    return json_real(strtod(text, NULL));
}

/* Returns `value` if it was built without a failure. Otherwise frees it and returns NULL. */
static json_t *unless_failed(json_t *value, int failed)
{
    if (!failed)
        return value;
    json_decref(value);
    return NULL;
}

static json_t *decisions_of(const mai_section_plan *plan)
{
    uint32_t kib = plan->line_bytes / KIB;
    json_t *line =
        json_sprintf("%" PRIu32 "%c", kib < KIB ? kib : kib / KIB, kib < KIB ? 'K' : 'M');
    json_t *prefetch = plan->prefetch > 0 ? json_integer(plan->prefetch) : json_string("auto");
    json_t *share =
        plan->share > 0 ? json_sprintf("%.4g%%", 100 * (double)plan->share) : json_string("auto");
    return json_pack("{so ss so so ss so ss}", "name", string_of(plan->name), "structure",
                     mai_structure_names[plan->structure], "line", line, "prefetch", prefetch,
                     "eviction", mai_eviction_name(plan), "share", share, "transfer",
                     mai_transfer_names[plan->transfer]);
}

/* Only a section that is accessed at random has a size and a miss curve. */
static json_t *measurements_of(const mai_section_plan *plan)
{
    json_t *worth = rounded("%.6g", plan->worth);
    if (plan->structure == MAI_STRUCTURE_RING || plan->structure == MAI_STRUCTURE_RESIDENT)
        return json_pack("{so}", "worth", worth);
    json_t *misses = json_array();
    int failed = 0;
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++)
        failed |= json_array_append_new(misses, rounded("%.4f", plan->misses[k]));
    return json_pack("{so so so}", "worth", worth, "size", rounded("%.4g", plan->size), "misses",
                     unless_failed(misses, failed));
}

static json_t *reasons_of(const mai_planned_section *section)
{
    json_t *reasons = json_object();
    int failed = 0;
    for (size_t i = 0; i < MAI_DECISION_COUNT; i++)
        failed |=
            json_object_set_new(reasons, mai_decision_names[i], string_of(section->reasons[i]));
    return unless_failed(reasons, failed);
}

static json_t *sites_of(const mai_plan *plan, size_t section)
{
    json_t *sites = json_array();
    int failed = 0;
    for (size_t i = 0; i < plan->sites.count; i++) {
        const mai_planned_site *site = plan->sites.records[i];
        if (site->section != section)
            continue;
        json_t *id = json_sprintf("%016" PRIx64, site->where.id);
        failed |= json_array_append_new(
            sites, json_pack("{so so}", "id", id, "place", string_of(site->where.function)));
    }
    return unless_failed(sites, failed);
}

static json_t *section_of(const mai_plan *plan, size_t index)
{
    const mai_planned_section *section = &plan->sections[index];
    json_t *object = decisions_of(&section->plan);
    int failed = json_object_update_new(object, measurements_of(&section->plan));
    failed |= json_object_set_new(object, "reasons", reasons_of(section));
    failed |= json_object_set_new(object, "sites", sites_of(plan, index));
    return unless_failed(object, failed);
}

int mai_plan_write(const mai_plan *plan, FILE *out)
{
    json_t *sections = json_array();
    int failed = 0;
    for (size_t i = 0; i < plan->section_count; i++)
        failed |= json_array_append_new(sections, section_of(plan, i));
    json_t *root = json_pack("{ss si so}", "format", MAI_PLAN_FORMAT, "version", MAI_PLAN_VERSION,
                             "sections", unless_failed(sections, failed));
    if (!root)
        return -ENOMEM;
    errno = EIO;
    failed = json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(REAL_DIGITS));
    fputc('\n', out);
    int error = fflush(out) != 0 || ferror(out) || failed ? -errno : 0;
    json_decref(root);
    return error;
}

static int write_to(FILE *out, const void *plan)
{
    return mai_plan_write(plan, out);
}

int mai_plan_replace(const mai_plan *plan, const char *path)
{
    return mai_replace_file(path, write_to, plan);
}
