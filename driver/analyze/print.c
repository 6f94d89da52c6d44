#include "driver/analyze/print.h"

#include "driver/command.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *text_of(const json_t *record, const char *key)
{
    return json_string_value(json_object_get(record, key));
}

static void print_place(const json_t *record)
{
    const char *path = text_of(record, "file");
    char *here = get_current_dir_name();
    size_t length = here ? strlen(here) : 0;
    if (here && strncmp(path, here, length) == 0 && path[length] == '/')
        path += length + 1;
    free(here);
    printf("%s:%lld:%lld: ", path, json_integer_value(json_object_get(record, "line")),
           json_integer_value(json_object_get(record, "column")));
}

void print_text(const json_t *findings)
{
    size_t index;
    size_t inner;
    json_t *item;
    json_t *loop;
    json_array_foreach (json_object_get(findings, "sites"), index, item) {
        print_place(item);
        printf("remark: allocation of %s\n", text_of(item, "size"));
        json_array_foreach (json_object_get(item, "loops"), inner, loop) {
            print_place(loop);
            printf("note: loop over it as '%s': %s\n", text_of(loop, "array"),
                   text_of(loop, "pattern"));
        }
    }
    json_array_foreach (json_object_get(findings, "warnings"), index, item) {
        print_place(item);
        printf("warning: %s [%s]\n", text_of(item, "message"), text_of(item, "rule"));
    }
}

void print_json(const json_t *findings)
{
    json_dumpf(findings, stdout, JSON_INDENT(2));
    putchar('\n');
}

static const char *uri_of(const char *path)
{
    const char *uri = "file://";
    for (const unsigned char *at = (const unsigned char *)path; *at; at++)
        uri = format(isalnum(*at) || strchr("/-._~", *at) ? "%s%c" : "%s%%%02X", uri, *at);
    return uri;
}

void print_sarif(const json_t *findings)
{
    json_t *results = json_array();
    size_t index;
    json_t *warning;
    json_array_foreach (json_object_get(findings, "warnings"), index, warning) {
        json_t *place =
            json_pack("{s{ss}s{sOsO}}", "artifactLocation", "uri", uri_of(text_of(warning, "file")),
                      "region", "startLine", json_object_get(warning, "line"), "startColumn",
                      json_object_get(warning, "column"));
        json_array_append_new(results, json_pack("{sssss{ss}s[{so}]}", "ruleId",
                                                 text_of(warning, "rule"), "level", "warning",
                                                 "message", "text", text_of(warning, "message"),
                                                 "locations", "physicalLocation", place));
    }
    print_json(json_pack("{sss[{s{s{ssss}}so}]}", "version", "2.1.0", "runs", "tool", "driver",
                         "name", "mai analyze", "version", MAI_VERSION, "results", results));
}
