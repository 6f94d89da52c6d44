/* Writes a report as one HTML page, which has no scripts and loads nothing else. */
#include "driver/report/chart.h"
#include "driver/report/report.h"
#include "os/base.h"
#include "profiles/document.h"

#include <errno.h>
#include <ftw.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LINES_BEFORE 2
#define LINES_AFTER 4
#define MOST_RUNS 8
#define OPEN_DIRECTORIES 16

static const char head[] =
    "<!doctype html>\n<html lang=en><meta charset=utf-8><title>MAI report</title>\n"
    "<meta name=viewport content='width=device-width'>\n"
    "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; "
    "style-src 'unsafe-inline'\">\n<style>\n"
    ":root { color-scheme: light dark; --one: #1f77b4; --two: #d9730d; --faint: #8883 }\n"
    "body { font: 14px/1.45 system-ui, sans-serif; max-width: 76em; margin: 1.5em auto; "
    "padding: 0 1em }\n"
    "h1, h2 { margin: .9em 0 .4em } h1 { font-size: 1.5em } h2 { font-size: 1.1em }\n"
    ".pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(26em, 1fr)); "
    "gap: .5em 2.5em }\n"
    "table { border-collapse: collapse; width: 100% } figure { margin: .5em 0 }\n"
    "td, th { padding: .1em .6em; text-align: right; white-space: nowrap; "
    "border-bottom: 1px solid var(--faint) }\n"
    "tr > :last-child { text-align: left; white-space: normal; overflow-wrap: anywhere }\n"
    "text { font-size: 11px; fill: currentColor } .grid { stroke: var(--faint) }\n"
    "polyline { fill: none; stroke-width: 2; stroke-linejoin: round }\n"
    ".line0 { stroke: var(--one) } .line1 { stroke: var(--two) }\n"
    ".key0, .key1 { border-left: .8em solid var(--one); padding-left: .3em; margin-left: .6em }\n"
    ".key1 { border-color: var(--two) } .r { fill: var(--one) } .u { fill: var(--two) }\n"
    ".map { background: var(--faint); shape-rendering: crispEdges }\n"
    "pre { overflow-x: auto } mark { display: block; color: inherit; background: #d9730d44; "
    "margin-left: 7ch }\n"
    "</style>\n<h1>MAI report</h1>\n";

static void write_table(FILE *out, const table *shown)
{
    if (shown->cells.count == 0)
        return;
    fprintf(out, "<section><h2>%s</h2><table>", shown->title);
    for (size_t i = 0; i < shown->cells.count; i++) {
        fputs(i % shown->columns == 0 ? "\n<tr>" : "", out);
        fputs(i < shown->columns ? "<th>" : "<td>", out);
        write_text(out, shown->cells.words[i]);
    }
    fputs("</table></section>\n", out);
}

static const char *seconds_label(double seconds)
{
    return format("%g s", seconds);
}

static const char *speed_label(double bytes)
{
    return format("%s/s", size_text(bytes));
}

static const axis time_axis = {seconds_label, 1};
static const axis size_axis = {size_text, MAI_MIB};

static void write_curve(FILE *out, const report *made)
{
    chart curve = new_chart("Time under each limit", CURVE_LIMITS);
    bool differs = false;
    for (size_t i = 0; i < CURVE_LIMITS; i++) {
        curve.x[i] = made->curve[i].limit;
        curve.y[0][i] = made->curve[i].seconds;
        curve.y[1][i] = made->curve[i].batched_seconds;
        differs |= curve.y[0][i] > 2 * curve.y[1][i];
    }
    curve.across = size_axis;
    curve.up = time_axis;
    curve.names[0] = "predicted";
    curve.names[1] = differs ? "if batched" : NULL;
    write_chart(out, &curve);
}

static double rate_of(const json_t *now, const json_t *before, const char *key)
{
    double ns = number_in(now, "ns") - number_in(before, "ns");
    return ns > 0 ? fmax(number_in(now, key) - number_in(before, key), 0) * MAI_SECOND / ns : 0;
}

static void write_run(FILE *out, const json_t *history)
{
    const size_t smoothing = 4;
    const json_t *samples = json_object_get(history, "samples");
    chart memory = new_chart("Memory", json_array_size(samples));
    chart traffic = new_chart("Traffic", json_array_size(samples));
    size_t i;
    json_t *item;
    json_array_foreach (samples, i, item) {
        const json_t *before = json_array_get(samples, mai_less(i, smoothing));
        memory.x[i] = traffic.x[i] = number_in(item, "ns") / MAI_SECOND;
        memory.y[1][i] = number_in(item, "cold_bytes");
        memory.y[0][i] = fmax(number_in(item, "footprint_bytes") - memory.y[1][i], 0);
        traffic.y[0][i] = rate_of(item, before, "read_bytes");
        traffic.y[1][i] = rate_of(item, before, "written_bytes");
    }
    memory.across = traffic.across = time_axis;
    memory.up = size_axis;
    traffic.up = (axis){speed_label, MAI_MIB};
    memory.names[0] = "resident";
    memory.names[1] = "cold";
    traffic.names[0] = "read";
    traffic.names[1] = "written";

    fputs("<h2>The run of ", out);
    write_text(out, text_in(history, "program"));
    fputs("</h2><div class=pair>", out);
    write_chart(out, &memory);
    write_chart(out, &traffic);
    fputs("</div><p>Regions, with time across and addresses upwards: <span class=key0>resident"
          "</span> <span class=key1>in use</span><div class=pair>",
          out);
    json_array_foreach (json_object_get(history, "regions"), i, item)
        write_map(out, item, samples);
    fputs("</div>\n", out);
}

/*
 * A profile has file names without directories, so sources are searched for. These are global
 * because nftw passes no context to its callback.
 */
static const char *wanted_name, *found_path;

static int match_file(const char *path, const struct stat *info, int kind, struct FTW *at)
{
    if (kind == FTW_D && at->level > 0 && path[at->base] == '.')
        return FTW_SKIP_SUBTREE;
    if (kind != FTW_F || !S_ISREG(info->st_mode) || strcmp(path + at->base, wanted_name) != 0)
        return FTW_CONTINUE;
    found_path = format("%s", path);
    return FTW_STOP;
}

static FILE *open_source(const char *directory, const char *name)
{
    wanted_name = name;
    found_path = NULL;
    nftw(format("%s/", directory), match_file, OPEN_DIRECTORIES, FTW_PHYS | FTW_ACTIONRETVAL);
    return found_path ? fopen(found_path, "r") : NULL;
}

static bool is_near(const report *made, const char *file, size_t line)
{
    for (const annotation *a = made->annotations; a < made->annotations + made->annotation_count;
         a++) {
        if (strcmp(a->where->file, file) == 0 && line + LINES_BEFORE >= a->where->line &&
            line <= (size_t)a->where->line + LINES_AFTER)
            return true;
    }
    return false;
}

static void write_line(FILE *out, const report *made, const char *file, size_t line, char *text)
{
    text[strcspn(text, "\r\n")] = '\0';
    fprintf(out, "%5zu  ", line);
    write_text(out, text);
    fputc('\n', out);
    for (const annotation *a = made->annotations; a < made->annotations + made->annotation_count;
         a++) {
        if (a->where->line == line && strcmp(a->where->file, file) == 0)
            fprintf(out, "<mark>%s</mark>", a->text);
    }
}

static void write_source(FILE *out, const report *made, const char *file)
{
    FILE *source = open_source(made->source_directory, file);
    fputs("<h2>", out);
    write_text(out, mai_make_printable(format("%s", file)));
    fputs(source ? "</h2><pre>" : "</h2><p>It was not found; give its directory with --source.\n",
          out);
    if (!source)
        return;
    char *text = NULL;
    for (size_t line = 1, size = 0; getline(&text, &size, source) >= 0; line++) {
        if (is_near(made, file, line))
            write_line(out, made, file, line, text);
        else if (is_near(made, file, line - 1))
            fputc('\n', out);
    }
    fputs("</pre>\n", out);
    free(text);
    fclose(source);
}

int write_page(FILE *out, const void *what)
{
    const report *made = what;
    fputs(head, out);
    if (made->advice) {
        fprintf(out, "<p>%s<div class=pair>", made->advice);
        write_table(out, &made->limits);
        write_curve(out, made);
        write_table(out, &made->sites);
        write_table(out, &made->loops);
        fputs("</div>", out);
    }
    for (size_t i = 0; i < mai_min(json_array_size(made->histories), MOST_RUNS); i++)
        write_run(out, json_array_get(made->histories, i));
    write_table(out, &made->runs);
    write_table(out, &made->sections);
    word_list files = {0};
    for (size_t i = 0; i < made->annotation_count; i++) {
        if (*made->annotations[i].where->file)
            add_word_once(&files, made->annotations[i].where->file);
    }
    for (size_t i = 0; i < files.count; i++)
        write_source(out, made, files.words[i]);
    return ferror(out) ? -EIO : 0;
}
