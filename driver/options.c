#include "driver/options.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_PROFILE_DIRECTORY "mai-profile"
#define MAX_RESPONSE_DEPTH 32

// clang-format off
static const char *const take_an_operand[] = {
    "--config", "--language", "--output", "--param", "--serialize-diagnostics", "--sysroot",
    "-B", "-D", "-F", "-I", "-J", "-L", "-MF", "-MJ", "-MQ", "-MT", "-T", "-U",
    "-Xanalyzer", "-Xassembler", "-Xclang", "-Xflang", "-Xlinker", "-Xopenmp-target",
    "-Xpreprocessor", "-fintrinsic-modules-path", "-mmlir", "-module-dir",
    "-arch", "-cxx-isystem", "-e", "-idirafter", "-imacros", "-include", "-include-pch", "-iprefix",
    "-iquote", "-isysroot", "-isystem", "-isystem-after", "-ivfsoverlay", "-iwithprefix",
    "-iwithprefixbefore", "-l", "-mllvm", "-o", "-resource-dir", "-rpath", "-target", "-u",
    "-working-directory", "-x", "-z", NULL,
};
static const char *const skip_the_link[] = {
    "--analyze", "--assemble", "--compile", "--precompile", "--preprocess",
    "-E", "-M", "-MM", "-S", "-c", "-emit-ast", "-fsyntax-only", "-r", NULL,
};
static const char *const link_statically[] = {"--static", "-static", "-static-pie", NULL};
static const char *const replace_malloc[] = {"address", "dataflow", "hwaddress", "leak", "memory", "numerical",
    "realtime", "scudo", "thread", "type", NULL};
static const char *const header_suffixes[] = {".H", ".h", ".hh", ".hpp", ".hxx", NULL};
static const char *const linker_suffixes[] = {".a", ".lo", ".o", ".so", NULL};
// clang-format on

static bool is_among(const char *word, const char *const *list)
{
    while (*list && strcmp(word, *list) != 0)
        list++;
    return *list != NULL;
}

static bool starts_with(const char *word, const char *start)
{
    return strncmp(word, start, strlen(start)) == 0;
}

/* Cuts the next word out of a response file, with GNU quoting. Returns NULL at the end. */
static char *next_word(char **text)
{
    char *in = *text;
    while (isspace((unsigned char)*in))
        in++;
    if (*in == '\0')
        return NULL;
    char *word = in;
    char *out = in;
    for (char quote = 0; *in && (quote || !isspace((unsigned char)*in)); in++) {
        if (*in == '\\' && in[1])
            *out++ = *++in;
        else if (*in == quote)
            quote = 0;
        else if (!quote && (*in == '"' || *in == '\''))
            quote = *in;
        else
            *out++ = *in;
    }
    *text = *in ? in + 1 : in;
    *out = '\0';
    return word;
}

/* Adds a word, or the words in the response file that it names. */
static void expand(word_list *list, const char *word, int depth)
{
    FILE *file = word[0] == '@' ? fopen(word + 1, "r") : NULL;
    if (!file) {
        add_word(list, word);
        return;
    }
    if (depth == MAX_RESPONSE_DEPTH)
        die("response file '%s' includes itself", word + 1);
    char *text = NULL;
    size_t capacity = 0;
    bool read = getdelim(&text, &capacity, '\0', file) > 0;
    fclose(file);
    for (const char *inner; read && (inner = next_word(&text)) != NULL;)
        expand(list, inner, depth + 1);
}

static bool parse_path_option(const char *word, const char *name, const char *fallback,
                              const char **path)
{
    if (!starts_with(word, name))
        return false;
    const char *rest = word + strlen(name);
    if (strcmp(rest, "=") == 0 || (!*rest && !fallback))
        die("'%s' needs a path after %s '='", word, *rest ? "the" : "an");
    if (*rest != '=' && *rest != '\0')
        return false;
    *path = *rest ? rest + 1 : fallback;
    return true;
}

static void parse_own(options *parsed, const char *word)
{
    if (strcmp(word, "-fmai-check") == 0)
        parsed->check = true;
    else if (!parse_path_option(word, "-fmai-profile-generate", DEFAULT_PROFILE_DIRECTORY,
                                &parsed->profile_generate) &&
             !parse_path_option(word, "-fmai-profile-use", DEFAULT_PROFILE_DIRECTORY,
                                &parsed->profile_use) &&
             !parse_path_option(word, "-fmai-plan", NULL, &parsed->plan))
        die("unknown option '%s'; MAI's are -fmai-profile-generate[=DIRECTORY], "
            "-fmai-profile-use[=PATH], -fmai-plan=FILE and -fmai-check",
            word);
}

static void parse_sanitizers(options *parsed, const char *word)
{
    bool enables = starts_with(word, "-fsanitize=");
    char *names = format("%s", strchr(word, '=') + 1);
    for (const char *name; (name = strsep(&names, ",")) != NULL;) {
        if (enables && is_among(name, replace_malloc))
            parsed->sanitizer = name;
        else if (!enables && parsed->sanitizer &&
                 (strcmp(name, "all") == 0 || strcmp(name, parsed->sanitizer) == 0))
            parsed->sanitizer = NULL;
    }
}

/* The state of parsing: what the earlier arguments imply for the later ones. */
typedef struct parser {
    options parsed;
    const char *waiting; /* the option whose operand is next */
    const char *language;
    bool has_link_inputs;
} parser;

static bool is_header(const parser *state, const char *file)
{
    if (state->language && strcmp(state->language, "none") != 0)
        return strstr(state->language, "-header") != NULL;
    const char *suffix = strrchr(file, '.');
    return suffix && is_among(suffix, header_suffixes);
}

static bool is_for_linker(const char *file)
{
    const char *suffix = strrchr(file, '.');
    return strstr(file, ".so.") || (suffix && is_among(suffix, linker_suffixes));
}

/* Parses one word, and returns whether it should be passed on to clang. */
static bool parse_word(parser *state, const char *word)
{
    if (state->waiting) {
        if (strcmp(state->waiting, "-x") == 0 || strcmp(state->waiting, "--language") == 0)
            state->language = word;
        state->waiting = NULL;
    } else if (starts_with(word, "-fmai")) {
        parse_own(&state->parsed, word);
        return false;
    } else if (word[0] != '-' || word[1] == '\0') {
        state->parsed.has_inputs = true;
        state->parsed.has_sources |= !is_for_linker(word);
        state->has_link_inputs |= !is_header(state, word);
    } else if (is_among(word, take_an_operand)) {
        state->waiting = word;
    } else if (starts_with(word, "-x")) {
        state->language = word + strlen("-x");
    } else if (is_among(word, skip_the_link)) {
        state->parsed.skips_link = true;
        state->parsed.preprocesses |= strcmp(word, "-E") == 0 || strcmp(word, "--preprocess") == 0;
    } else if (is_among(word, link_statically)) {
        state->parsed.static_option = word;
    } else if (starts_with(word, "-fsanitize=") || starts_with(word, "-fno-sanitize=")) {
        parse_sanitizers(&state->parsed, word);
    } else if (strcmp(word, "--help") == 0 || strcmp(word, "-help") == 0) {
        state->parsed.asks_for_help = true;
    }
    return true;
}

/*
 * A response file may be too long for a command line, so it is passed on unexpanded unless it
 * contains one of MAI's options.
 */
static void parse_argument(parser *state, const char *argument)
{
    word_list words = {0};
    word_list for_clang = {0};
    expand(&words, argument, 0);
    for (size_t i = 0; i < words.count; i++) {
        if (parse_word(state, words.words[i]))
            add_word(&for_clang, words.words[i]);
    }
    if (for_clang.count == words.count)
        add_word(&state->parsed.for_clang, argument);
    for (size_t i = 0; for_clang.count < words.count && i < for_clang.count; i++)
        add_word(&state->parsed.for_clang, for_clang.words[i]);
    free((void *)words.words);
    free((void *)for_clang.words);
}

options parse_options(char **arguments)
{
    parser state = {0};
    for (; *arguments; arguments++)
        parse_argument(&state, *arguments);
    state.parsed.skips_link |= !state.has_link_inputs;
    return state.parsed;
}
