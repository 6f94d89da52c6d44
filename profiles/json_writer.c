#include "profiles/json_writer.h"

#include <inttypes.h>
#include <stdarg.h>

static void write_quoted(FILE *out, const char *text)
{
    fputc('"', out);
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fprintf(out, "\\%c", *text);
        else if ((unsigned char)*text < ' ')
            fprintf(out, "\\u%04x", (unsigned)*text);
        else
            fputc(*text, out);
    }
    fputc('"', out);
}

static void write_pending_newline(mai_json_writer *json)
{
    if (json->needs_newline)
        fprintf(json->out, "\n%*s", json->indent, "");
    json->needs_newline = false;
}

/* Writes everything that comes before a value: the comma, the white space and the key. */
static void start_value(mai_json_writer *json, const char *key)
{
    if (json->needs_comma)
        fputs(json->needs_newline ? "," : ", ", json->out);
    json->needs_comma = true;
    write_pending_newline(json);
    if (key) {
        write_quoted(json->out, key);
        fputs(": ", json->out);
    }
}

void mai_json_newline(mai_json_writer *json, int indent)
{
    json->needs_newline = true;
    json->indent = indent;
}

void mai_json_open(mai_json_writer *json, const char *key, char bracket)
{
    start_value(json, key);
    fputc(bracket, json->out);
    json->needs_comma = false;
}

void mai_json_close(mai_json_writer *json, char bracket)
{
    write_pending_newline(json);
    fputc(bracket, json->out);
    json->needs_comma = true;
}

void mai_json_string(mai_json_writer *json, const char *key, const char *text)
{
    start_value(json, key);
    write_quoted(json->out, text);
}

void mai_json_count(mai_json_writer *json, const char *key, uint64_t count)
{
    mai_json_printf(json, key, "%" PRIu64, count < INT64_MAX ? count : INT64_MAX);
}

void mai_json_printf(mai_json_writer *json, const char *key, const char *format, ...)
{
    start_value(json, key);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(json->out, format, arguments);
    va_end(arguments);
}
