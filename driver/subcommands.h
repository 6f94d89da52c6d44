/*
 * The subcommands of `mai`, and the functions that several of them use. Each subcommand takes the
 * arguments after its name, and returns the exit status.
 */
#ifndef MAI_DRIVER_SUBCOMMANDS_H
#define MAI_DRIVER_SUBCOMMANDS_H

#include "profiles/plan.h"

#include <jansson.h>

int run_command(char **arguments);
int run_doctor(char **arguments);
int run_profile(char **arguments);
int run_plan(char **arguments);
int run_tune(char **arguments);
int run_analyze(char **arguments);
int run_inspect(char **arguments);
int run_report(char **arguments);
int run_top(char **arguments);
int run_coordinator(char **arguments);
int print_settings(char **arguments);

/*
 * These two return text that is safe to print. The first returns a string member of a JSON object,
 * or "" if there is none. The second describes a source location.
 */
const char *text_in(const json_t *object, const char *key);
const char *place_of(const mai_location *where);
/* Makes a plan from a profile, or exits with an error. */
mai_plan *plan_from(const mai_profile *profile);
/* Writes a plan to `path`, or to standard output if `path` is NULL. */
void save_plan(const mai_plan *plan, const char *path);

/* Consumes --limit or --scratch and turns it into a setting. Any other option is an error. */
void take_setting_option(char ***arguments);

/*
 * Consumes all leading options and any "--", loads the settings, and returns the remaining
 * arguments. Unless `take_extra` is NULL, it is offered each option first, and returns true if it
 * has consumed it. The other options go to take_setting_option.
 */
char **take_setting_options(char **arguments, bool (*take_extra)(char ***arguments));

/* Exits with an error if any argument is left. */
void expect_no_more(char **arguments);

#endif
