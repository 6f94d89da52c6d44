/* The parts of the mai command. Each takes the arguments after its name, and returns its status. */
#ifndef MAI_DRIVER_SUBCOMMANDS_H
#define MAI_DRIVER_SUBCOMMANDS_H

int run_command(char **arguments);
int run_doctor(char **arguments);
int run_profile(char **arguments);
int print_settings(char **arguments);

/* Turns --limit and --scratch into settings, and loads all settings. Returns what follows them. */
char **take_setting_options(char **arguments);

void expect_no_more(char **arguments);

#endif
