/* The parts of the mai command. Each takes the arguments after its name, and returns its status. */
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

/* These are printable. The first is empty if the object has no such string. */
const char *text_in(const json_t *object, const char *key);
const char *place_of(const mai_location *where);
mai_plan *plan_from(const mai_profile *profile);
/* To standard output if `path` is NULL. */
void save_plan(const mai_plan *plan, const char *path);

/* Steps over --limit or --scratch and turns it into a setting. Any other option is an error. */
void take_setting_option(char ***arguments);

/* Turns --limit and --scratch into settings, and loads all settings. Returns what follows them. */
char **take_setting_options(char **arguments, bool (*take_extra)(char ***arguments));

void expect_no_more(char **arguments);

#endif
