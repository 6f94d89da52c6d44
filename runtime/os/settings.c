#include "os/settings.h"

#include "os/log.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

mai_settings_values mai_settings;

/* Not strtod, which follows the program's locale and takes signs, exponents and "nan". */
static bool parse_decimal(const char **text, double *value)
{
    const char *at = *text;
    if (!isdigit((unsigned char)*at))
        return false;
    for (*value = 0; isdigit((unsigned char)*at); at++)
        *value = *value * 10 + (*at - '0');
    if (*at == '.') {
        double place = 1;
        for (at++; isdigit((unsigned char)*at); at++) {
            place /= 10;
            *value += (*at - '0') * place;
        }
    }
    *text = at;
    return true;
}

bool mai_parse_size(const char *text, size_t *bytes)
{
    static const char units[] = "KMGT";
    double value;
    if (!parse_decimal(&text, &value))
        return false;
    text += strspn(text, " ");
    const char *unit = *text ? strchr(units, toupper((unsigned char)*text)) : NULL;
    if (unit) {
        value *= (double)(MAI_KIB << (10 * (unit - units)));
        text += strcasecmp(text + 1, "iB") == 0 ? 2 : 1;
    }
    if (*text && strcasecmp(text, "B") != 0)
        return false;
    if (value < 1 || value >= (double)INT64_MAX)
        return false;
    *bytes = (size_t)value;
    return true;
}

static bool parse_flag(const char *text, bool *value)
{
    static const char *const words[][2] = {
        {"0", "1"}, {"off", "on"}, {"no", "yes"}, {"false", "true"}};
    for (size_t i = 0; i < MAI_COUNT(words); i++) {
        *value = strcasecmp(text, words[i][1]) == 0;
        if (*value || strcasecmp(text, words[i][0]) == 0)
            return true;
    }
    return false;
}

static bool parse_toggle(const char *text, mai_toggle_setting *value)
{
    bool on;
    *value = MAI_TOGGLE_AUTO;
    if (!parse_flag(text, &on))
        return strcasecmp(text, "auto") == 0;
    *value = on ? MAI_TOGGLE_ON : MAI_TOGGLE_OFF;
    return true;
}

static bool parse_size(const char *text, size_t *value)
{
    *value = MAI_AUTO;
    return strcasecmp(text, "auto") == 0 || mai_parse_size(text, value);
}

static bool parse_limit(const char *text, size_t *value)
{
    *value = MAI_UNLIMITED;
    return strcasecmp(text, "off") == 0 || parse_size(text, value);
}

/* Keeps an absolute copy, since the program may change its directory and its environment. */
static bool parse_directory(const char *text, const char **value)
{
    static char path[PATH_MAX];
    char here[PATH_MAX] = "";
    *value = *text ? path : NULL;
    if (*text && *text != '/' && !getcwd(here, sizeof here))
        return false;
    return snprintf(path, sizeof path, "%s%s%s", here, *here ? "/" : "", text) < (int)sizeof path;
}

static const char *lookup(const char *name, const char *fallback)
{
    const char *text = secure_getenv(name);
    return text && *text ? text : fallback;
}

void mai_settings_load(void)
{
#define MAI_SETTING(name, field, kind, fallback, meaning)                                          \
    if (!parse_##kind(lookup(name, fallback), &mai_settings.field))                                \
        mai_fatal("%s is '%s', but it takes %s", name, lookup(name, fallback), MAI_ACCEPTS_##kind);
#include "os/settings.def"
#undef MAI_SETTING
}
