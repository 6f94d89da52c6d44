/* `mai report` reads its arguments, and prints the report or writes it as a page of HTML. */
#include "driver/report/report.h"
#include "driver/subcommands.h"
#include "observe/history.h"
#include "os/number.h"
#include "os/scratch.h"
#include "os/settings_parser.h"
#include "profiles/replace.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_LIMIT_FRACTION 0.25
#define MOST_RANKS 65536

typedef struct request {
    const char *html, *source, *limit, *footprint, *ranks, *scratch;
    word_list paths;
} request;

static request parse_request(char **arguments)
{
    request asked = {0};
    const struct {
        const char *name, **value;
    } options[] = {
        {"--html", &asked.html},   {"--source", &asked.source},
        {"--limit", &asked.limit}, {"--footprint", &asked.footprint},
        {"--ranks", &asked.ranks}, {"--scratch", &asked.scratch},
    };
    while (*arguments) {
        const char *value = NULL;
        for (size_t i = 0; !value && i < MAI_COUNT(options); i++) {
            value = take_option(&arguments, options[i].name);
            *options[i].value = value ? value : *options[i].value;
        }
        if (!value && **arguments == '-')
            die("unknown option '%s'; see 'mai --help'", *arguments);
        if (!value)
            add_word(&asked.paths, *arguments++);
    }
    if (asked.paths.count == 0)
        die("nothing to report on; name a profile, a history or a directory of them");
    if (asked.source && !asked.html)
        die("--source is for the page; give --html FILE too");
    if (asked.source && access(asked.source, R_OK) != 0)
        die("cannot read %s: %s", asked.source, strerror(errno));
    return asked;
}

static double size_in(const char *option, const char *text, double otherwise)
{
    size_t bytes;
    if (text && !mai_parse_size(text, &bytes))
        die("%s is '%s', but it takes a size such as 8G or 1.5GiB", option, text);
    return text ? (double)bytes : otherwise;
}

static double ranks_in(const char *text)
{
    char *end;
    long ranks = strtol(text ? text : "1", &end, 10);
    if (*end || ranks < 1 || ranks > MOST_RANKS)
        die("--ranks is '%s', but it takes a number from 1 to %d", text, MOST_RANKS);
    return (double)ranks;
}

static bool is_history(const char *path)
{
    return fnmatch("*" MAI_HISTORY_SUFFIX, path, 0) == 0;
}

/*
 * Loads the histories at a path. Returns whether the path should also be loaded as a profile, which
 * is so if it has profiles or had no history.
 */
static bool load_histories(report *made, const char *path)
{
    struct dirent **entries;
    int count = scandir(path, &entries, NULL, alphasort);
    size_t before = json_array_size(made->histories);
    bool has_profiles = false;
    if (count < 0 && is_history(path))
        load_history(made, path);
    for (int i = 0; i < count; i++) {
        has_profiles |= fnmatch("*.json", entries[i]->d_name, 0) == 0;
        if (is_history(entries[i]->d_name))
            load_history(made, format("%s/%s", path, entries[i]->d_name));
    }
    return has_profiles || json_array_size(made->histories) == before;
}

static void add_profile(report *made, const mai_profile *profile, const request *asked)
{
    double trained = footprint_of(profile);
    if (trained == 0)
        die("the profile has no allocations; train on a larger input");
    workload work = {profile, .scale = size_in("--footprint", asked->footprint, trained) / trained,
                     .ranks = ranks_in(asked->ranks)};
    double limit = size_in("--limit", asked->limit, limit_to_fit(&work) * DEFAULT_LIMIT_FRACTION);
    if (asked->scratch)
        setenv("MAI_PATH", asked->scratch, 1);
    mai_settings_load();
    if (!mai_scratch_check())
        exit(EXIT_FAILURE);
    work.speed = measure_speeds();
    add_forecasts(made, &work, limit);
}

static void print_table(const table *shown)
{
    if (shown->cells.count > 0)
        printf("\n%s\n", shown->title);
    for (size_t i = 0; i < shown->cells.count; i++) {
        const char *cell = shown->cells.words[i];
        if (i % shown->columns < shown->columns - 1)
            printf("%11s", cell);
        else
            printf("%s%s\n", *cell ? "  " : "", cell);
    }
}

int run_report(char **arguments)
{
    request asked = parse_request(arguments);
    report made = {json_array(), .source_directory = asked.source ? asked.source : "."};
    mai_profile profile = {0};
    bool profiled = false;
    for (size_t i = 0; i < asked.paths.count; i++) {
        mai_profile_error error;
        if (!load_histories(&made, asked.paths.words[i]))
            continue;
        if (!mai_profile_load(&profile, asked.paths.words[i], &error))
            die("%s", error.text);
        profiled = true;
    }
    if (profiled)
        add_profile(&made, &profile, &asked);
    else if (asked.limit || asked.footprint || asked.ranks || asked.scratch || asked.source)
        die("a history takes only --html; the other options are for a profile");
    add_histories(&made);

    if (made.advice)
        puts(made.advice);
    const table *tables[] = {&made.limits, &made.sites, &made.loops, &made.runs, &made.sections};
    for (size_t i = 0; i < MAI_COUNT(tables); i++)
        print_table(tables[i]);
    int error = asked.html ? mai_replace_file(asked.html, write_page, &made) : 0;
    if (error != 0)
        die("cannot write %s: %s", asked.html, strerror(-error));
    return EXIT_SUCCESS;
}
