#include "os/settings.h"

mai_settings_values mai_settings;

const mai_setting mai_setting_table[] = {
#define MAI_SETTING(name, field, kind, fallback, meaning)                                          \
    {name, MAI_ACCEPTS_##kind, fallback, meaning},
#include "os/settings.def"
#undef MAI_SETTING
    {0},
};
