/* Each setting of settings.def has a kind, and is parsed by the function or macro parse_<kind>. */
#include "os/settings_parser.h"

#include "os/log.h"
#include "os/number.h"
#include "os/sys.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define PREFIX "MAI_"
#define MAX_NAME 64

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

static bool parse_target(const char *text, size_t *value)
{
    *value = MAI_UNLIMITED;
    return strcmp(text, "0") == 0 || strcasecmp(text, "off") == 0 || mai_parse_size(text, value);
}

static bool parse_whole(const char *text, size_t *value, size_t least, size_t most)
{
    *value = strtoull(text, NULL, 10);
    return text[strspn(text, "0123456789")] == '\0' && *value >= least && *value <= most;
}

static bool parse_depth(const char *text, size_t *value)
{
    *value = MAI_AUTO;
    return strcasecmp(text, "auto") == 0 || parse_whole(text, value, 1, MAI_MOST_DEPTH);
}

/* Finds the position of `text` in a list such as "a, b or c". */
static bool parse_word(const char *text, unsigned *position, const char *words)
{
    for (*position = 0; *words; ++*position) {
        size_t length = strcspn(words, ", ");
        if (strlen(text) == length && strncasecmp(text, words, length) == 0)
            return true;
        words += length;
        words += strncmp(words, " or ", strlen(" or ")) == 0 ? strlen(" or ") : strspn(words, ", ");
    }
    return false;
}

#define parse_bytes mai_parse_size
#define parse_count(text, value) parse_whole(text, value, 1, UINT32_MAX)
#define parse_percent(text, value) parse_whole(text, value, 0, 100)
#define parse_replicas(text, value) parse_whole(text, value, 1, MAI_MAX_REPLICAS)
#define parse_seconds(text, value) parse_whole(text, value, 1, MAI_MOST_SECONDS)
#define parse_full(text, value) parse_word(text, value, MAI_ACCEPTS_full)
#define parse_compress(text, value) parse_word(text, value, MAI_ACCEPTS_compress)
#define parse_backend(text, value) parse_word(text, value, MAI_ACCEPTS_backend)
#define parse_reclaim(text, value) parse_word(text, value, MAI_ACCEPTS_reclaim)
#define parse_selection(text, value) parse_word(text, value, MAI_ACCEPTS_selection)
#define parse_hooks(text, value) parse_word(text, value, MAI_ACCEPTS_hooks)
#define parse_pager(text, value) parse_word(text, value, MAI_ACCEPTS_pager)

/*
 * Returns an absolute copy of a path, or NULL. The copy is needed because the program may change
 * its directory and its environment.
 */
static const char *copy_path(const char *text, size_t length)
{
    char here[PATH_MAX] = "";
    char *path = length > 0 ? mai_map_pages(PATH_MAX) : NULL;
    bool fits =
        path && (*text == '/' || getcwd(here, sizeof here)) &&
        snprintf(path, PATH_MAX, "%s%s%.*s", here, *here ? "/" : "", (int)length, text) < PATH_MAX;
    return fits ? path : NULL;
}

static bool parse_path(const char *text, const char **value)
{
    *value = copy_path(text, strlen(text));
    return *value || !*text;
}

#define parse_directory parse_path
#define parse_file parse_path

static bool parse_socket(const char *text, const char **value)
{
    *value = strcasecmp(text, "off") == 0 ? NULL : "";
    if (!*value || strcasecmp(text, "auto") == 0)
        return true;
    return parse_path(text, value) && *value && strlen(*value) <= MAI_MOST_SOCKET_BYTES;
}

/* Splits a list at its colons, unless the whole text is the name of an existing file. */
static bool parse_directories(const char *text, mai_directories_setting *value)
{
    const char *separators = strchr(text, ':') && access(text, F_OK) != 0 ? ":" : "";
    for (value->count = 0; *(text += strspn(text, separators)) != '\0';) {
        size_t length = strcspn(text, separators);
        const char *path = copy_path(text, length);
        if (!path || value->count == MAI_MAX_DISKS)
            return false;
        value->path[value->count++] = path;
        text += length;
    }
    return true;
}

static bool parse_servers(const char *text, mai_servers_setting *value)
{
    static const char scheme[] = "fabric://";
    *value = (mai_servers_setting){0};
    if (!*text)
        return true;
    value->address = mai_map_pages(MAI_MAX_SERVERS * sizeof *value->address);
    if (!value->address || strncmp(text, scheme, strlen(scheme)) != 0)
        return false;
    for (; *text; text += strspn(text, ", ")) {
        text += strncmp(text, scheme, strlen(scheme)) == 0 ? strlen(scheme) : 0;
        size_t length = strcspn(text, ", ");
        mai_address *next = &value->address[value->count];
        if (value->count == MAI_MAX_SERVERS || !mai_parse_address(text, length, next) ||
            next->port == 0)
            return false;
        for (const mai_address *earlier = value->address; earlier < next; earlier++) {
            if (strcmp(earlier->text, next->text) == 0)
                return false;
        }
        value->count++;
        text += length;
    }
    return value->count > 0;
}

static bool parse_mechanisms(const char *text, unsigned *set)
{
    for (*set = 0; *text; text += strspn(text, ", ")) {
        char word[MAX_NAME];
        size_t length = strcspn(text, ", ");
        unsigned position;
        snprintf(word, sizeof word, "%.*s", (int)length, text);
        if (!parse_word(word, &position, MAI_MECHANISM_NAMES))
            return false;
        *set |= 1U << position | (position == MAI_WITH_PROOFS ? MAI_RESTING_ON_PROOFS : 0);
        text += length;
    }
    return true;
}

static const char *lookup(const char *name, const char *fallback)
{
    const char *text = secure_getenv(name);
    return text && *text ? text : fallback;
}

static void refuse(const char *name, const char *accepts)
{
    mai_fatal("%s is '%s', but it takes %s%s", name, lookup(name, ""), accepts,
              strstr(accepts, "size") ? " (sizes look like 64M, 8g or 1.5GiB)" : "");
}

void mai_settings_load(void)
{
#define MAI_SETTING(name, field, kind, fallback, meaning)                                          \
    if (!parse_##kind(lookup(name, fallback), &mai_settings.field))                                \
        refuse(name, MAI_ACCEPTS_##kind);
#include "os/settings.def"
#undef MAI_SETTING
}

/* The Levenshtein distance, ignoring the case of `given`. `known` is shorter than MAX_NAME. */
static size_t edits_between(const char *given, size_t length, const char *known)
{
    size_t columns = strlen(known);
    size_t row[MAX_NAME];
    for (size_t j = 0; j < MAX_NAME; j++)
        row[j] = j;
    for (size_t i = 0; i < length; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= columns; j++) {
            size_t replaced = diagonal + (toupper((unsigned char)given[i]) != known[j - 1]);
            diagonal = row[j];
            row[j] = mai_min(replaced, mai_min(row[j], row[j - 1]) + 1);
        }
    }
    return row[columns];
}

static void check_name(const char *name, size_t length)
{
    const char *nearest = mai_setting_table[0].name;
    for (const mai_setting *known = mai_setting_table; known->name; known++) {
        if (strlen(known->name) == length && strncmp(name, known->name, length) == 0)
            return;
        if (edits_between(name, length, known->name) < edits_between(name, length, nearest))
            nearest = known->name;
    }
    mai_log("%.*s is not a setting; the nearest is %s, and 'mai settings' lists them all",
            (int)length, name, nearest);
}

void mai_settings_check_names(void)
{
    for (char **variable = environ; variable && *variable; variable++) {
        if (strncmp(*variable, PREFIX, strlen(PREFIX)) == 0)
            check_name(*variable, strcspn(*variable, "="));
    }
}
