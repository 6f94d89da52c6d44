#include "driver/memd/options.h"

#include "driver/command.h"
#include "os/log.h"
#include "os/number.h"
#include "store/far/auth.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_SILENCE (365 * 24 * 3600)

server_options options;

static const char usage[] =
    "usage: mai-memd --capacity SIZE --token-file FILE [option]...\n"
    "Lends this node's memory to programs that run with MAI_STORE=fabric://HOST:PORT.\n"
    "  --capacity SIZE      the most that all clients together may take, such as 64G\n"
    "  --token-file FILE    the secret that clients must have; only its owner may read it\n"
    "  --listen HOST:PORT   127.0.0.1:7070 unless given; port 0 takes a free one\n"
    "  --allow-offload      run the clients' loops, each client's in a sandbox of its own\n"
    "  --provider NAME      the libfabric provider for the data, such as 'verbs;ofi_rxm'\n"
    "  --silence SECONDS    drop a connected client that is silent for this long (600)\n"
    "  --help, --version\n";

typedef struct words {
    const char *listen, *capacity, *silence;
    bool offload;
} words;

static bool take_value(char ***arguments, const char *name, const char **value)
{
    const char *given = take_option(arguments, name);
    *value = given ? given : *value;
    return given != NULL;
}

static void take_flag(const char *word, words *given)
{
    if (strcmp(word, "--allow-offload") == 0) {
        given->offload = true;
        return;
    }
    if (strcmp(word, "--help") != 0 && strcmp(word, "--version") != 0)
        die("unknown option '%s'; see 'mai-memd --help'", word);
    fputs(strcmp(word, "--help") == 0 ? usage : "mai-memd " MAI_VERSION "\n", stdout);
    exit(EXIT_SUCCESS);
}

static void read_capacity(const char *text)
{
    if (!text)
        die("--capacity must say how much memory to lend, such as 64G");
    if (!mai_parse_size(text, &options.capacity) || options.capacity < MAI_EXTENT_BYTES ||
        options.capacity / MAI_UNIT_BYTES >= UINT32_MAX)
        die("--capacity is '%s', but it takes a size of at least %s, such as 64G", text,
            mai_size(MAI_EXTENT_BYTES).text);
    options.capacity -= options.capacity % MAI_EXTENT_BYTES;
}

static void read_silence(const char *text)
{
    const char *end = text;
    double seconds;
    if (!mai_parse_decimal(&end, &seconds) || *end != '\0' || seconds < 2 || seconds > MOST_SILENCE)
        die("--silence is '%s', but it takes from 2 to %d seconds", text, MOST_SILENCE);
    options.silence_ns = (uint64_t)(seconds * (double)MAI_SECOND);
}

void read_options(char **arguments)
{
    words given = {.listen = "127.0.0.1:7070", .silence = "600"};
    while (*arguments) {
        if (!take_value(&arguments, "--listen", &given.listen) &&
            !take_value(&arguments, "--capacity", &given.capacity) &&
            !take_value(&arguments, "--silence", &given.silence) &&
            !take_value(&arguments, "--token-file", &options.token_file) &&
            !take_value(&arguments, "--provider", &options.provider))
            take_flag(*arguments++, &given);
    }
    if (!options.token_file)
        die("--token-file must name a secret that the clients have too; make one with "
            "'(umask 077; head -c 32 /dev/urandom | base64 > FILE)'");
    if (!mai_parse_address(given.listen, strlen(given.listen), &options.listen))
        die("--listen is '%s', but it takes HOST:PORT", given.listen);
    if (options.provider && strlen(options.provider) >= MAI_NAME_BYTES)
        die("--provider is longer than the name of any; see fi_info");
    if (options.provider && strcmp(options.provider, "tcp") == 0)
        options.provider = NULL;
    read_capacity(given.capacity);
    read_silence(given.silence);
    options.worker = given.offload ? installed("lib/mai/worker") : NULL;
}
