/* `mai top` shows the running jobs as a table, as JSON, or in the format of Prometheus. */
#include "driver/command.h"
#include "driver/jobs.h"
#include "driver/metrics.h"
#include "driver/subcommands.h"
#include "os/log.h"
#include "os/sys.h"
#include "profiles/replace.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CLEAR_SCREEN "\033[H\033[J"
#define LEAST_INTERVAL 0.05
#define LONGEST_INTERVAL 86400
#define FIRST_INTERVAL (MAI_SECOND / 4)

typedef struct view {
    job_list now, before;
    uint64_t elapsed_ns;
} view;

static int finish(FILE *out)
{
    return fflush(out) == 0 && !ferror(out) ? 0 : -errno;
}

static int print_json(FILE *out, const void *what)
{
    write_metrics_as_json(out, &((const view *)what)->now);
    return finish(out);
}

static int print_prometheus(FILE *out, const void *what)
{
    write_metrics_for_prometheus(out, &((const view *)what)->now);
    return finish(out);
}

static const mai_status *earlier(const view *shown, const job *of)
{
    for (size_t i = 0; i < shown->before.count; i++) {
        if (shown->before.jobs[i].pid == of->pid)
            return &shown->before.jobs[i].status;
    }
    return &of->status;
}

static uint64_t per_second(const view *shown, uint64_t now, uint64_t before)
{
    return (uint64_t)((double)mai_less(now, before) * MAI_SECOND / (double)shown->elapsed_ns);
}

static int print_table(FILE *out, const void *what)
{
    const view *shown = what;
    fprintf(out, "%7s %10s %10s %10s %10s %10s %10s %10s %7s %8s  %s\n", "PID", "Limit",
            "Footprint", "Resident", "Soft", "Grant", "Read/s", "Written/s", "Stalled", "Faults/s",
            "Program");
    for (size_t i = 0; i < shown->now.count; i++) {
        const job *it = &shown->now.jobs[i];
        const mai_status *now = &it->status;
        const mai_status *before = earlier(shown, it);
        fprintf(out, "%7d %10s %10s %10s %10s %10s %10s %10s %6" PRIu64 "%% %8" PRIu64 "  %s\n",
                it->pid, now->limit_bytes > 0 ? mai_size(now->limit_bytes).text : "none",
                mai_size(now->footprint_bytes).text, mai_size(it->resident_bytes).text,
                mai_size(now->soft_bytes).text,
                now->grant_bytes > 0 ? mai_size(now->grant_bytes).text : "none",
                mai_size(per_second(shown, now->read_bytes, before->read_bytes)).text,
                mai_size(per_second(shown, now->written_bytes, before->written_bytes)).text,
                per_second(shown, now->stall_ns, before->stall_ns) / (MAI_SECOND / 100),
                per_second(shown, now->faults, before->faults), it->program);
    }
    if (shown->now.count == 0)
        fputs("None of your processes has managed memory.\n", out);
    return finish(out);
}

typedef struct request {
    int (*print)(FILE *out, const void *what);
    const char *output;
    uint64_t interval_ns; /* 0 if not given */
    bool once;
} request;

static uint64_t parse_interval(const char *text)
{
    char *end;
    double seconds = strtod(text, &end);
    if (*end || !(seconds >= LEAST_INTERVAL && seconds <= LONGEST_INTERVAL))
        die("--interval is '%s', but it takes from %g to %d seconds", text, LEAST_INTERVAL,
            LONGEST_INTERVAL);
    return (uint64_t)(seconds * MAI_SECOND);
}

static request parse_request(char **arguments)
{
    request asked = {.print = print_table};
    while (*arguments) {
        const char *output = take_option(&arguments, "-o");
        const char *interval = output ? NULL : take_option(&arguments, "--interval");
        asked.output = output ? output : asked.output;
        asked.interval_ns = interval ? parse_interval(interval) : asked.interval_ns;
        if (output || interval)
            continue;
        if (strcmp(*arguments, "--once") == 0)
            asked.once = true;
        else if (strcmp(*arguments, "--json") == 0 && asked.print == print_table)
            asked.print = print_json;
        else if (strcmp(*arguments, "--prometheus") == 0 && asked.print == print_table)
            asked.print = print_prometheus;
        else
            expect_no_more(arguments);
        arguments++;
    }
    return asked;
}

int run_top(char **arguments)
{
    request asked = parse_request(arguments);
    bool on_screen =
        asked.print == print_table && !asked.output && !asked.once && isatty(STDOUT_FILENO);
    bool repeats = on_screen || (asked.interval_ns > 0 && !asked.once);
    uint64_t interval_ns = asked.interval_ns > 0 ? asked.interval_ns : MAI_SECOND;
    umask(S_IRWXG | S_IRWXO);

    view shown = {.now = find_jobs()};
    /* The table shows rates, which need two readings with a pause between them. */
    uint64_t pause_ns = asked.print != print_table ? 0 : repeats ? FIRST_INTERVAL : interval_ns;
    for (;; pause_ns = interval_ns) {
        uint64_t start = mai_now();
        mai_sleep(pause_ns);
        free(shown.before.jobs);
        shown.before = shown.now;
        shown.now = find_jobs();
        shown.elapsed_ns = mai_now() - start;
        fputs(on_screen ? CLEAR_SCREEN : "", stdout);
        int error = asked.output ? mai_replace_file(asked.output, asked.print, &shown)
                                 : asked.print(stdout, &shown);
        if (error != 0)
            die("cannot write %s: %s", asked.output ? asked.output : "the output",
                strerror(-error));
        if (!repeats)
            return EXIT_SUCCESS;
    }
}
