/* The contents of `mai report`, separate from how they are shown as text or as HTML. */
#ifndef MAI_DRIVER_REPORT_REPORT_H
#define MAI_DRIVER_REPORT_REPORT_H

#include "driver/command.h"
#include "driver/report/forecast.h"
#include "driver/subcommands.h"

#include <jansson.h>

#define CURVE_LIMITS 9

/*
 * A table's cells are listed row by row, starting with the headings. The last column is text, and
 * the others are numbers.
 */
typedef struct table {
    const char *title;
    size_t columns;
    word_list cells;
} table;

/* A remark to show beside a line of source. */
typedef struct annotation {
    const mai_location *where;
    const char *text;
} annotation;

typedef struct report {
    json_t *histories; /* an array of the histories, as they are in their files */
    const char *source_directory;

    /* This group of fields is empty if there is no profile. */
    const char *advice;
    forecast curve[CURVE_LIMITS];
    table limits, sites, loops;
    annotation *annotations;
    size_t annotation_count;

    table runs, sections;
} report;

/* Adds the predicted time under each limit, and the costliest sites and loops under `limit`. */
void add_forecasts(report *made, const workload *work, double limit);
void add_histories(report *made);

void load_history(report *made, const char *path);
/* Returns a numeric member of an object in a history, or 0 if there is none. */
double number_in(const json_t *object, const char *key);

const char *size_text(double bytes);

/* Writes the report `what` as one page of HTML. It is a callback for mai_replace_file. */
int write_page(FILE *out, const void *what);

#endif
