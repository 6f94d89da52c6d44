#include "profiles/plan.h"

#include <stdarg.h>
#include <string.h>

const char *const mai_decision_names[MAI_DECISION_COUNT] = {
    "structure", "line", "prefetch", "eviction", "share", "transfer",
};

/* The file format calls a streaming section a "ring". Both associative ones are random sections. */
const char *const mai_structure_names[MAI_STRUCTURE_COUNT] = {
    "ring",
    "set-associative",
    "fully-associative",
    "resident",
};

const char *const mai_transfer_names[MAI_TRANSFER_COUNT] = {"auto", "lines", "parts"};

mai_section_plan mai_default_section(const char *name)
{
    mai_section_plan section = {.line_bytes = MAI_FRAME_LINE, .worth = 1};
    snprintf(section.name, sizeof section.name, "%s", name);
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++)
        section.misses[k] = (float)(1 - mai_curve_fraction(k));
    return section;
}

const char *mai_eviction_name(const mai_section_plan *section)
{
    static const char *const names[MAI_STRUCTURE_COUNT] = {"furthest", "coldest", "two-list",
                                                           "never"};
    return section->lru ? "lru" : names[section->structure];
}

void mai_give_reason(mai_planned_section *section, mai_decision decision, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(section->reasons[decision], sizeof section->reasons[decision], format, arguments);
    va_end(arguments);
}

void mai_plan_free(mai_plan *plan)
{
    mai_table_free(&plan->sites);
    memset(plan, 0, sizeof *plan);
}
