/* Reading the settings from the environment. */
#ifndef MAI_OS_SETTINGS_PARSER_H
#define MAI_OS_SETTINGS_PARSER_H

#include "os/settings.h"

/* Fills mai_settings from the environment. A bad value ends the process with a message. */
void mai_settings_load(void);

/* Warns of each MAI_* variable that is not a setting. */
void mai_settings_check_names(void);

#endif
