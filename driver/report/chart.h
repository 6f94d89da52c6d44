/* Writes the parts of an HTML page: escaped text, and charts in SVG. */
#ifndef MAI_DRIVER_REPORT_CHART_H
#define MAI_DRIVER_REPORT_CHART_H

#include <jansson.h>
#include <stdio.h>

#define CHART_LINES 2

/* Writes text, escaping every character that HTML could take for markup. */
void write_text(FILE *out, const char *text);

typedef struct axis {
    const char *(*label)(double value);
    double unit; /* the axis ends at a round multiple of this */
} axis;

typedef struct chart {
    const char *title;
    axis across, up;
    const char *names[CHART_LINES]; /* NULL for a line that it does not have */
    size_t count;
    double *x, *y[CHART_LINES];
} chart;

/* Returns a chart with room for `count` points. */
chart new_chart(const char *title, size_t count);
void write_chart(FILE *out, const chart *shown);

/* Draws the map of a region in a history, with time across and addresses upwards. */
void write_map(FILE *out, const json_t *region, const json_t *samples);

#endif
