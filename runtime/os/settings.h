/* The MAI_* environment variables, as declared in settings.def. */
#ifndef MAI_OS_SETTINGS_H
#define MAI_OS_SETTINGS_H

#include "os/base.h"

/* What `auto` and `off` become in a size or a limit. */
#define MAI_AUTO ((size_t)0)
#define MAI_UNLIMITED SIZE_MAX

typedef enum {
    MAI_TOGGLE_AUTO,
    MAI_TOGGLE_OFF,
    MAI_TOGGLE_ON,
} mai_toggle_setting;
typedef bool mai_flag_setting;
typedef size_t mai_size_setting;
typedef size_t mai_limit_setting;
typedef const char *mai_directory_setting; /* absolute, or NULL */

#define MAI_ACCEPTS_toggle "1, 0 or auto"
#define MAI_ACCEPTS_flag "1 or 0"
#define MAI_ACCEPTS_size "a size such as 64M or 1.5GiB, or auto"
#define MAI_ACCEPTS_limit "a size such as 8G or 1.5GiB, auto or off"
#define MAI_ACCEPTS_directory "a directory"

typedef struct mai_settings_values {
#define MAI_SETTING(name, field, kind, fallback, meaning) mai_##kind##_setting field;
#include "os/settings.def"
#undef MAI_SETTING
} mai_settings_values;

extern mai_settings_values mai_settings;

/* Fills mai_settings from the environment. A bad value ends the process with a message. */
void mai_settings_load(void);

/* Parses a positive size: 4096, 8G, 8g, 8GB, 8GiB or 1.5G, all in powers of 1024. */
bool mai_parse_size(const char *text, size_t *bytes);

#endif
