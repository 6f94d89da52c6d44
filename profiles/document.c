#include "profiles/document.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define MAX_BYTES ((size_t)MAI_MAX_DOCUMENT_MIB << 20)
#define FIRST_READ ((size_t)1 << 16)

typedef struct text {
    char *bytes;
    size_t length;
} text;

/* Stops a little past the most that is allowed. Returns an errno value. */
static int read_file(const char *path, text *all)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return errno;
    int error = 0;
    for (size_t room = FIRST_READ; error == 0 && !feof(file) && all->length <= MAX_BYTES;
         room *= 2) {
        char *larger = realloc(all->bytes, room + 1);
        all->bytes = larger ? larger : all->bytes;
        if (larger)
            all->length += fread(larger + all->length, 1, room + 1 - all->length, file);
        error = !larger || ferror(file) ? errno : 0;
    }
    fclose(file);
    return error;
}

/* JSON starts with an ASCII character, so the place of the zero byte gives the order. */
static const char *wide_encoding_of(text all)
{
    if (all.length < 2)
        return NULL;
    if (memcmp(all.bytes, "\xff\xfe", 2) == 0 || (all.bytes[0] && !all.bytes[1]))
        return "UTF-16LE";
    return memcmp(all.bytes, "\xfe\xff", 2) == 0 || (!all.bytes[0] && all.bytes[1]) ? "UTF-16BE"
                                                                                    : NULL;
}

static bool convert(text *all, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    size_t left = all->length;
    size_t room = 2 * MAX_BYTES; /* only what is used of it takes memory */
    char *start = malloc(room);
    char *from = all->bytes;
    char *to = start;
    bool done = start && iconv(converter, &from, &left, &to, &room) != (size_t)-1;
    iconv_close(converter);
    free(all->bytes);
    *all = (text){start, (size_t)(to - start)};
    return done;
}

static bool is_key_end(const char *after, const char *end)
{
    while (after < end && strchr(" \t\r\n", *after))
        after++;
    return after < end && *after == ':';
}

/* Lowers the case of keys. Returns the line on which the nesting gets too deep, or 0. */
static size_t normalize(text all)
{
    size_t line = 1;
    long depth = 0;
    char *end = all.bytes + all.length;
    for (char *at = all.bytes; at < end; at++) {
        line += *at == '\n';
        depth += (*at == '[' || *at == '{') - (*at == ']' || *at == '}');
        if (depth > MAI_MAX_DOCUMENT_DEPTH)
            return line;
        if (*at != '"')
            continue;
        char *letter = ++at;
        while (at < end && *at != '"')
            at += *at == '\\' && at + 1 < end ? 2 : 1;
        if (at == end)
            break;
        for (bool is_key = is_key_end(at + 1, end); is_key && letter < at; letter++)
            *letter = (char)(*letter >= 'A' && *letter <= 'Z' ? *letter - 'A' + 'a' : *letter);
    }
    return 0;
}

static json_t *parse(text all, char *problem, size_t capacity)
{
    static const char mark[] = "\xef\xbb\xbf";
    if (all.length >= strlen(mark) && memcmp(all.bytes, mark, strlen(mark)) == 0)
        all = (text){all.bytes + strlen(mark), all.length - strlen(mark)};
    size_t too_deep = normalize(all);
    if (too_deep > 0) {
        snprintf(problem, capacity, "it is nested more than %d deep (line %zu)",
                 MAI_MAX_DOCUMENT_DEPTH, too_deep);
        return NULL;
    }
    json_error_t error;
    json_t *root = json_loadb(all.bytes, all.length, JSON_REJECT_DUPLICATES, &error);
    if (!root)
        snprintf(problem, capacity, "it is cut short or not JSON in UTF-8 or UTF-16 (line %d: %s)",
                 error.line, error.text);
    return root;
}

json_t *mai_read_document(const char *path, char *problem, size_t capacity)
{
    text all = {0};
    json_t *root = NULL;
    int error = read_file(path, &all);
    const char *encoding = error == 0 ? wide_encoding_of(all) : NULL;
    if (error != 0)
        snprintf(problem, capacity, "%s", strerror(error));
    else if (all.length > MAX_BYTES)
        snprintf(problem, capacity, "it is larger than %d MiB", MAI_MAX_DOCUMENT_MIB);
    else if (encoding && !convert(&all, encoding))
        snprintf(problem, capacity, "it starts as %s, but is cut short or not that", encoding);
    else
        root = parse(all, problem, capacity);
    free(all.bytes);
    return root;
}
