/* Reads a plan. A person may have edited it, so each error names the mistake and its line. */
#include "os/number.h"
#include "profiles/document.h"
#include "profiles/plan.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <strings.h>

#define BLANKS " \t"

typedef struct reader {
    mai_plan *plan;
    mai_document document;
    char problem[512];
} reader;

/* One key of an object, and its value, which is NULL if it is absent. */
typedef struct field {
    reader *in;
    const json_t *object;
    const char *key;
    const json_t *value;
    char text[64]; /* the value without surrounding blanks, if it is a string */
} field;

static field field_of(reader *in, const json_t *object, const char *key)
{
    field found = {in, object, key, json_object_get(object, key), ""};
    const char *text = json_is_string(found.value) ? json_string_value(found.value) : "";
    text += strspn(text, BLANKS);
    size_t length = strlen(text);
    while (length > 0 && strchr(BLANKS, text[length - 1]))
        length--;
    snprintf(found.text, sizeof found.text, "%.*s", (int)length, text);
    return found;
}

__attribute__((format(printf, 2, 3))) static bool fail(const field *at, const char *format, ...)
{
    char cause[sizeof at->in->problem / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    snprintf(at->in->problem, sizeof at->in->problem, "line %zu: \"%.64s\" %s",
             mai_document_line(&at->in->document, at->object, at->key), at->key, cause);
    return false;
}

static bool says(const field *given, const char *word)
{
    return strcasecmp(given->text, word) == 0;
}

static bool is_automatic(const field *given)
{
    return !given->value || says(given, "auto");
}

static bool is_within(const json_t *value, double least, double most)
{
    return json_is_number(value) && json_number_value(value) >= least &&
           json_number_value(value) <= most;
}

/* Rejects unknown keys. `known` lists the valid ones, with a space before and after each. */
static bool check_keys(reader *in, json_t *object, const char *known)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        field given = field_of(in, object, json_object_iter_key(at));
        char word[sizeof given.text];
        snprintf(word, sizeof word, " %s ", given.key);
        if (strchr(given.key, ' ') || !strstr(known, word))
            return fail(&given, "is not a key here; those are:%.*s", (int)strlen(known) - 1, known);
    }
    return true;
}

static bool read_structure(field given, mai_section_plan *section)
{
    while (section->structure < MAI_STRUCTURE_COUNT &&
           !says(&given, mai_structure_names[section->structure]))
        section->structure++;
    return section->structure < MAI_STRUCTURE_COUNT ||
           fail(&given, "must be ring, set-associative, fully-associative or resident");
}

static bool read_line(field given, mai_section_plan *section)
{
    if (is_automatic(&given))
        return true;
    size_t bytes = (size_t)json_integer_value(given.value);
    bool streaming = section->structure == MAI_STRUCTURE_RING;
    if ((!json_is_integer(given.value) && !mai_parse_size(given.text, &bytes)) ||
        bytes < (streaming ? MAI_FRAME_LINE : MAI_PAGE_LINE) || bytes > MAI_LARGEST_LINE ||
        (bytes & (bytes - 1)) != 0)
        return fail(&given, "must be a power of two from %s to 64M%s", streaming ? "2M" : "4K",
                    streaming ? " in a ring" : "");
    section->line_bytes = (uint32_t)bytes;
    return true;
}

static bool read_prefetch(field given, mai_section_plan *section)
{
    if (is_automatic(&given))
        return true;
    if (!json_is_integer(given.value) || !is_within(given.value, 1, MAI_DEEPEST_PREFETCH))
        return fail(&given, "must be \"auto\" or a number of lines from 1 to %d",
                    MAI_DEEPEST_PREFETCH);
    section->prefetch = (uint32_t)json_integer_value(given.value);
    return true;
}

static bool read_eviction(field given, mai_section_plan *section)
{
    bool streaming = section->structure == MAI_STRUCTURE_RING;
    section->lru = streaming && says(&given, "lru");
    return is_automatic(&given) || says(&given, mai_eviction_name(section)) ||
           fail(&given, "must be \"auto\"%s or \"%s\" in a %s section",
                streaming ? ", \"lru\"" : "", mai_eviction_name(section),
                mai_structure_names[section->structure]);
}

static bool read_share(field given, mai_section_plan *section)
{
    if (is_automatic(&given))
        return true;
    const char *rest = given.text;
    double percent;
    if (!mai_parse_decimal(&rest, &percent) || strcmp(rest + strspn(rest, BLANKS), "%") != 0 ||
        percent < MAI_LEAST_PERCENT || percent > 100)
        return fail(&given, "must be \"auto\" or from \"%g%%\" to \"100%%\"", MAI_LEAST_PERCENT);
    section->share = (float)(percent / 100);
    double shares = 0;
    for (size_t i = 0; i < given.in->plan->section_count; i++)
        shares += given.in->plan->sections[i].plan.share;
    return shares < 1 + MAI_LEAST_PERCENT / 100 ||
           fail(&given, "brings the shares to %.4g%% of the budget", 100 * shares);
}

static bool read_transfer(field given, mai_section_plan *section)
{
    while (given.value && section->transfer < MAI_TRANSFER_COUNT &&
           !says(&given, mai_transfer_names[section->transfer]))
        section->transfer++;
    return section->transfer < MAI_TRANSFER_COUNT ||
           fail(&given, "must be \"auto\", \"lines\" or \"parts\"");
}

static bool read_number(field given, double most, float *number)
{
    if (given.value && !is_within(given.value, 0, most))
        return fail(&given, "must be a number from 0 to %g", most);
    *number = given.value ? (float)json_number_value(given.value) : *number;
    return true;
}

static bool read_misses(field given, mai_section_plan *section)
{
    for (size_t k = 0; given.value && k < MAI_CURVE_POINTS; k++) {
        const json_t *ratio = json_array_get(given.value, k);
        double most = k > 0 ? json_number_value(json_array_get(given.value, k - 1)) : 1;
        if (json_array_size(given.value) != MAI_CURVE_POINTS || !is_within(ratio, 0, most))
            return fail(&given, "must be %d numbers that fall from at most 1 to at least 0",
                        MAI_CURVE_POINTS);
        section->misses[k] = (float)json_number_value(ratio);
    }
    return true;
}

static bool read_name(field given, mai_section_plan *section)
{
    const mai_plan *plan = given.in->plan;
    bool plain = *given.text && strlen(given.text) < MAI_SECTION_NAME_BYTES;
    for (const char *at = given.text; *at; at++)
        plain &= (unsigned char)*at >= ' ' && *at != '\177';
    if (!plain)
        return fail(&given, "must be a string of 1 to %d bytes, without control characters",
                    MAI_SECTION_NAME_BYTES - 1);
    for (size_t i = 0; i + 1 < plan->section_count; i++) {
        if (says(&given, plan->sections[i].plan.name))
            return fail(&given, "is that of an earlier section");
    }
    *section = mai_default_section(given.text);
    return true;
}

/* Calls `read_one` on each element of an array, all of which must be objects. */
static bool read_each(field given, bool (*read_one)(reader *in, json_t *object))
{
    if (!json_is_array(given.value))
        return fail(&given, "must be an array");
    for (size_t i = 0; i < json_array_size(given.value); i++) {
        json_t *element = json_array_get(given.value, i);
        if (!json_is_object(element))
            return fail(&given, "must hold only objects, and element %zu is none", i + 1);
        if (!read_one(given.in, element))
            return false;
    }
    return true;
}

static bool read_site(reader *in, json_t *object)
{
    field id = field_of(in, object, "id");
    const char *place = json_string_value(json_object_get(object, "place"));
    mai_location where = {.file = "", .function = place ? place : ""};
    if (!check_keys(in, object, " id place "))
        return false;
    if (!mai_parse_id(id.text, &where.id))
        return fail(&id, "must be a string of %d hexadecimal digits", MAI_ID_DIGITS);
    const mai_planned_site *earlier =
        (mai_planned_site *)mai_table_find(&in->plan->sites, where.id);
    if (earlier)
        return fail(&id, "%s is already in the section \"%s\"", id.text,
                    in->plan->sections[earlier->section].plan.name);
    if (in->plan->sites.count == MAI_MAX_PLANNED_SITES)
        return fail(&id, "is one more than the %d that a plan may have", MAI_MAX_PLANNED_SITES);
    mai_planned_site *site = mai_table_add(&in->plan->sites, where, sizeof *site);
    if (!site)
        return fail(&id, "cannot be kept: %s", strerror(ENOMEM));
    site->section = in->plan->section_count - 1;
    return true;
}

static bool read_section(reader *in, json_t *object)
{
    field name = field_of(in, object, "name");
    if (in->plan->section_count == MAI_MAX_PLANNED_SECTIONS)
        return fail(&name, "starts one more section than the %d that a plan may have",
                    MAI_MAX_PLANNED_SECTIONS);
    mai_planned_section *planned = &in->plan->sections[in->plan->section_count++];
    mai_section_plan *section = &planned->plan;
    const json_t *reasons = json_object_get(object, "reasons");
    for (mai_decision i = 0; i < MAI_DECISION_COUNT; i++) {
        const char *reason = json_string_value(json_object_get(reasons, mai_decision_names[i]));
        mai_give_reason(planned, i, "%s", reason ? reason : "");
    }
    return check_keys(in, object,
                      " name structure line prefetch eviction share transfer worth size misses "
                      "reasons sites ") &&
           read_name(name, section) && read_structure(field_of(in, object, "structure"), section) &&
           read_line(field_of(in, object, "line"), section) &&
           read_prefetch(field_of(in, object, "prefetch"), section) &&
           read_eviction(field_of(in, object, "eviction"), section) &&
           read_share(field_of(in, object, "share"), section) &&
           read_transfer(field_of(in, object, "transfer"), section) &&
           read_number(field_of(in, object, "worth"), MAI_GREATEST_WORTH, &section->worth) &&
           read_number(field_of(in, object, "size"), 1, &section->size) &&
           read_misses(field_of(in, object, "misses"), section) &&
           read_each(field_of(in, object, "sites"), read_site);
}

static bool read_root(reader *in, json_t *root)
{
    field format = field_of(in, root, "format");
    field version = field_of(in, root, "version");
    if (says(&format, MAI_PROFILE_FORMAT))
        return fail(&format, "says that this is a profile; 'mai plan' makes a plan from it");
    if (!says(&format, MAI_PLAN_FORMAT))
        return fail(&format, "must be \"%s\"", MAI_PLAN_FORMAT);
    if (!is_within(version.value, 1, MAI_PLAN_VERSION))
        return fail(&version, "must be from 1 to %d for this MAI; plan again or upgrade",
                    MAI_PLAN_VERSION);
    return check_keys(in, root, " format version sections ") &&
           read_each(field_of(in, root, "sections"), read_section);
}

/* This is exported so that libmai can find it in the module that it loads for MAI_PLAN. */
MAI_EXPORT bool mai_plan_load(mai_plan *plan, const char *path, mai_profile_error *error)
{
    reader in = {.plan = plan};
    bool ok = mai_document_read(&in.document, path, in.problem, sizeof in.problem) &&
              read_root(&in, in.document.root);
    mai_document_free(&in.document);
    if (!ok) {
        snprintf(error->text, sizeof error->text, "cannot use plan '%.400s': %s", path, in.problem);
        mai_make_printable(error->text);
    }
    return ok;
}
