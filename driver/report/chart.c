#include "driver/report/chart.h"

#include "driver/report/report.h"
#include "observe/history.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define WIDTH 420
#define HEIGHT 140
#define LEFT 66
#define RIGHT 30
#define TOP 8
#define BOTTOM 22
#define TICKS 4

void write_text(FILE *out, const char *text)
{
    for (; *text; text++) {
        if (strchr("&<>\"'", *text))
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
    }
}

chart new_chart(const char *title, size_t count)
{
    double *values = calloc((CHART_LINES + 1) * count + 1, sizeof *values);
    if (!values)
        die("out of memory");
    return (chart){title, .count = count, .x = values, .y = {values + count, values + 2 * count}};
}

static double end_of(axis scale, double greatest)
{
    double step = fmax(greatest, scale.unit / 1024) / TICKS / scale.unit;
    double power = pow(scale.unit > 1 ? 2 : 10, floor(scale.unit > 1 ? log2(step) : log10(step)));
    return ceil(2 * step / power) / 2 * power * scale.unit * TICKS;
}

static void write_axes(FILE *out, const chart *shown, double right, double top)
{
    for (int tick = 0; tick <= TICKS; tick++) {
        int y = HEIGHT - HEIGHT * tick / TICKS;
        fprintf(out,
                "<path class=grid d='M0 %d H%d'/><text x=-6 y=%d text-anchor=end>%s</text>"
                "<text x=%d y=%d text-anchor=middle>%s</text>\n",
                y, WIDTH, y + 4, shown->up.label(top * tick / TICKS), WIDTH * tick / TICKS,
                HEIGHT + BOTTOM - 4, shown->across.label(right * tick / TICKS));
    }
}

void write_chart(FILE *out, const chart *shown)
{
    double right = 0;
    double top = 0;
    for (size_t i = 0; i < shown->count; i++) {
        right = fmax(right, shown->x[i]);
        top = fmax(top, fmax(shown->y[0][i], shown->y[1][i]));
    }
    right = end_of(shown->across, right);
    top = end_of(shown->up, top);
    fprintf(out, "<figure><figcaption>%s", shown->title);
    for (size_t line = 0; line < CHART_LINES && shown->names[line]; line++)
        fprintf(out, " <span class=key%zu>%s</span>", line, shown->names[line]);
    fprintf(out, "</figcaption><svg role=img viewBox='%d %d %d %d'>", -LEFT, -TOP,
            LEFT + WIDTH + RIGHT, TOP + HEIGHT + BOTTOM);
    write_axes(out, shown, right, top);
    for (size_t line = 0; line < CHART_LINES && shown->names[line]; line++) {
        fprintf(out, "<polyline class=line%zu points='", line);
        for (size_t i = 0; i < shown->count; i++)
            fprintf(out, "%.1f,%.1f ", WIDTH * shown->x[i] / right,
                    HEIGHT * (1 - shown->y[line][i] / top));
        fputs("'/>\n", out);
    }
    fputs("</svg></figure>\n", out);
}

/* Draws one rectangle for each run of parts that have this letter, in each sample. */
static void write_cells(FILE *out, const json_t *map, const json_t *samples, char letter)
{
    double end = number_in(json_array_get(samples, json_array_size(samples) - 1), "ns") + 1;
    double from = 0;
    size_t index;
    json_t *column;
    fprintf(out, "<path class=%c d='", letter);
    json_array_foreach (map, index, column) {
        const char *parts = json_is_string(column) ? json_string_value(column) : "";
        double to = WIDTH * number_in(json_array_get(samples, index), "ns") / end;
        for (const char *at = parts; (at = strchr(at, letter)) != NULL;) {
            size_t length = strspn(at, (char[]){letter, '\0'});
            fprintf(out, "M%.1f %tdH%.1fv-%zuH%.1fz", from, MAI_HISTORY_PARTS - (at - parts), to,
                    length, from);
            at += length;
        }
        from = to;
    }
    fputs("'/>\n", out);
}

void write_map(FILE *out, const json_t *region, const json_t *samples)
{
    const char *place = text_in(region, "place");
    fputs("<figure><figcaption>", out);
    write_text(out, *place ? place : "an unknown site");
    fprintf(out, ", %s</figcaption><svg class=map role=img viewBox='0 0 %d %d'>",
            size_text(number_in(region, "bytes")), WIDTH, MAI_HISTORY_PARTS);
    write_cells(out, json_object_get(region, "map"), samples, 'r');
    write_cells(out, json_object_get(region, "map"), samples, 'u');
    fputs("</svg></figure>\n", out);
}
