#include "profiles/document.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#define MAX_BYTES ((size_t)MAI_MAX_DOCUMENT_MIB << 20)
#define FIRST_READ ((size_t)1 << 16)

typedef struct text {
    char *bytes;
    size_t length;
} text;

/* Reads a whole file, but stops once it has more than MAX_BYTES. Returns 0 or an errno value. */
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

/*
 * Returns the name of the encoding if the text is UTF-16, or NULL. JSON starts with an ASCII
 * character, so without a byte-order mark the position of the zero byte gives the byte order.
 */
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
    size_t room = 2 * all->length + 1;
    // NOLINTNEXTLINE(clang-analyzer-optin.taint.TaintedAlloc): MAX_BYTES bounds the length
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

/*
 * Converts keys to lower case and records their lines. Returns the line at which the nesting gets
 * too deep, or 0 if it does not.
 */
static size_t normalize(text all, mai_document *document)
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
        if (!is_key_end(at + 1, end))
            continue;
        document->key_lines[document->key_count++] = (uint32_t)line;
        for (; letter < at; letter++)
            *letter = (char)(*letter >= 'A' && *letter <= 'Z' ? *letter - 'A' + 'a' : *letter);
    }
    return 0;
}

static json_t *parse(text all, mai_document *document, char *problem, size_t capacity)
{
    static const char mark[] = "\xef\xbb\xbf";
    if (all.length >= strlen(mark) && memcmp(all.bytes, mark, strlen(mark)) == 0)
        all = (text){all.bytes + strlen(mark), all.length - strlen(mark)};
    // NOLINTNEXTLINE(clang-analyzer-optin.taint.TaintedAlloc): MAX_BYTES bounds the length
    document->key_lines = calloc(all.length / strlen("\"\":") + 1, sizeof *document->key_lines);
    if (!document->key_lines) {
        snprintf(problem, capacity, "%s", strerror(ENOMEM));
        return NULL;
    }
    size_t too_deep = normalize(all, document);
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

bool mai_document_read(mai_document *document, const char *path, char *problem, size_t capacity)
{
    text all = {0};
    *document = (mai_document){0};
    int error = read_file(path, &all);
    const char *encoding = error == 0 ? wide_encoding_of(all) : NULL;
    if (error != 0)
        snprintf(problem, capacity, "%s", strerror(error));
    else if (all.length > MAX_BYTES)
        snprintf(problem, capacity, "it is larger than %d MiB", MAI_MAX_DOCUMENT_MIB);
    else if (encoding && !convert(&all, encoding))
        snprintf(problem, capacity, "it starts as %s, but is cut short or not that", encoding);
    else
        document->root = parse(all, document, problem, capacity);
    free(all.bytes);
    return document->root != NULL;
}

void mai_document_free(mai_document *document)
{
    json_decref(document->root);
    free(document->key_lines);
}

/* Counts the keys that come before the wanted one. Jansson keeps keys in the file's order. */
static bool find_key(json_t *value, const json_t *object, const char *key, size_t *before)
{
    for (size_t i = 0; i < json_array_size(value); i++) {
        if (find_key(json_array_get(value, i), object, key, before))
            return true;
    }
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at)) {
        if (value == object && (!key || strcmp(key, json_object_iter_key(at)) == 0))
            return true;
        ++*before;
        if (find_key(json_object_iter_value(at), object, key, before))
            return true;
    }
    return value == object;
}

size_t mai_document_line(const mai_document *document, const json_t *object, const char *key)
{
    size_t before = 0;
    find_key(document->root, object, json_object_get(object, key) ? key : NULL, &before);
    if (document->key_count == 0)
        return 1;
    return document->key_lines[before < document->key_count ? before : document->key_count - 1];
}

bool mai_parse_id(const char *text, uint64_t *id)
{
    *id = strtoull(text, NULL, 16);
    return strlen(text) == MAI_ID_DIGITS && strspn(text, "0123456789abcdefABCDEF") == MAI_ID_DIGITS;
}

char *mai_make_printable(char *text)
{
    for (char *at = text; *at; at++) {
        if ((unsigned char)*at < ' ' || *at == '\177')
            *at = '?';
    }
    return text;
}

char *mai_make_utf8(char *text)
{
    json_t *valid = json_string(text);
    for (char *at = text; !valid && *at; at++) {
        if (!isascii(*at))
            *at = '?';
    }
    json_decref(valid);
    return text;
}
