/* What `mai report` has to say, apart from how it is shown. */
#ifndef MAI_DRIVER_REPORT_REPORT_H
#define MAI_DRIVER_REPORT_REPORT_H

#include "driver/command.h"
#include "driver/report/forecast.h"
#include "driver/subcommands.h"

#include <jansson.h>

#define CURVE_LIMITS 9

/* Its cells go row by row, starting with the headings. The last column is text; others are numbers.
 */
typedef struct table {
    const char *title;
    size_t columns;
    word_list cells;
} table;

/* What is to be said beside a line of source. */
typedef struct annotation {
    const mai_location *where;
    const char *text;
} annotation;

typedef struct report {
    json_t *histories; /* an array, with each as it is in its file */
    const char *source_directory;

    /* The rest is empty without a profile. */
    const char *advice;
    forecast curve[CURVE_LIMITS];
    table limits, sites, loops;
    annotation *annotations;
    size_t annotation_count;

    table runs, sections;
} report;

/* For the sites and loops under `limit`. */
void add_forecasts(report *made, const workload *work, double limit);
void add_histories(report *made);

void load_history(report *made, const char *path);
/* Of an object in a history; 0 if it has none. */
double number_in(const json_t *object, const char *key);

const char *size_text(double bytes);

/* One page of HTML, for mai_replace_file. */
int write_page(FILE *out, const void *what);

#endif
