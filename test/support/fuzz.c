/* A libFuzzer target for the parser that $PARSER names. It is built with -Dexit=give_up. */
#include "driver/binary.h"
#include "driver/options.h"
#include "driver/report/report.h"
#include "os/number.h"
#include "profiles/planner.h"

#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static jmp_buf refused;
static FILE *sink;

_Noreturn void give_up(int status)
{
    longjmp(refused, status);
}

static void read_profile(const char *path)
{
    static mai_profile profile;
    static mai_plan plan;
    mai_profile_error error;
    if (mai_profile_load(&profile, path, &error) && mai_plan_sections(&plan, &profile)) {
        report made = {0};
        add_forecasts(&made, &(workload){&profile, {1e-9, 1e-9, 1e-9, 1e-9, 1e-4}, 1, 1}, 1e8);
        mai_plan_write(&plan, sink);
    }
    mai_plan_free(&plan);
    mai_profile_free(&profile);
}

static void read_plan(const char *path)
{
    static mai_plan plan;
    mai_profile_error error;
    if (mai_plan_load(&plan, path, &error))
        mai_plan_write(&plan, sink);
    mai_plan_free(&plan);
}

static void read_history(const char *path)
{
    report made = {.histories = json_array()};
    load_history(&made, path);
    add_histories(&made);
    write_page(sink, &made);
    json_decref(made.histories);
}

static void parse(const char *parser, const char *path, const char *text, size_t length)
{
    size_t bytes;
    if (strcmp(parser, "profile") == 0)
        read_profile(path);
    else if (strcmp(parser, "plan") == 0)
        read_plan(path);
    else if (strcmp(parser, "history") == 0)
        read_history(path);
    else if (strcmp(parser, "binary") == 0)
        read_binary(path);
    else if (strcmp(parser, "size") == 0)
        mai_parse_size(format("%.*s", (int)length, text), &bytes);
    else if (!memchr(text, '@', length)) /* which would name some other file */
        parse_options((char *[]){format("@%s", path), NULL});
}

/* A parser that refuses its input leaves its file open, so `next` is closed after it. */
int LLVMFuzzerTestOneInput(const char *data, size_t length)
{
    const char *parser = getenv("PARSER");
    sink = sink ? sink : fopen("/dev/null", "w");
    int input = memfd_create("input", 0);
    if (!parser || !sink || write(input, data, length) != (ssize_t)length)
        abort();
    int next = dup(input);
    close(next);
    if (setjmp(refused) == 0)
        parse(parser, format("/proc/self/fd/%d", input), length > 0 ? data : "", length);
    close(next);
    close(input);
    return 0;
}
