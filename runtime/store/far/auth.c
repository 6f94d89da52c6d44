#include "store/far/auth.h"

#include "os/library.h"
#include "os/log.h"
#include "os/raw.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <string.h>
#include <sys/stat.h>

/* Anyone who has seen a greeting can guess tokens offline, so a token must be long. */
#define LEAST_TOKEN_BYTES 16
#define MOST_TOKEN_BYTES 4096

_Static_assert(MAI_PROOF_BYTES == crypto_auth_BYTES, "a proof is one authenticator");
_Static_assert(sizeof(mai_greeting) <= MAI_GREETING_ROOM, "it must fit in a connection request");

static struct {
    MAI_IMPORTED(sodium_init);
    MAI_IMPORTED(randombytes_buf);
    MAI_IMPORTED(crypto_generichash);
    MAI_IMPORTED(crypto_auth);
    MAI_IMPORTED(crypto_auth_verify);
} sodium;

static unsigned char token[MOST_TOKEN_BYTES + 1];
static size_t token_bytes;
static unsigned char key[crypto_auth_KEYBYTES];

void mai_auth_read_token(const char *token_file)
{
    int fd = open(token_file, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat info;
    if (fd < 0 || fstat(fd, &info) != 0)
        mai_fatal("cannot read the token file %s: %s", token_file, strerror(errno));
    if (!S_ISREG(info.st_mode))
        mai_fatal("the token file %s is not a regular file", token_file);
    if (info.st_mode & (S_IRWXG | S_IRWXO))
        mai_fatal("the token file %s is open to other users (mode %03o); run chmod 600 on it",
                  token_file, info.st_mode & ACCESSPERMS);
    ssize_t bytes = mai_pread(fd, token, sizeof token, 0);
    if (bytes < 0)
        mai_fatal("cannot read the token file %s: %s", token_file, strerror(errno));
    mai_close(fd);
    /* Trailing white space is ignored, since an editor may have added a newline to one copy. */
    for (token_bytes = (size_t)bytes; token_bytes > 0 && isspace(token[token_bytes - 1]);)
        token_bytes--;
    if (token_bytes < LEAST_TOKEN_BYTES || (size_t)bytes > MOST_TOKEN_BYTES)
        mai_fatal("the token in %s must have from %d to %d bytes; make one with "
                  "'head -c 32 /dev/urandom | base64'",
                  token_file, LEAST_TOKEN_BYTES, MOST_TOKEN_BYTES);
}

void mai_auth_load(void)
{
    void *library = mai_library_load(MAI_SODIUM_SONAME, "far memory");
    MAI_IMPORT(sodium, library, sodium_init);
    MAI_IMPORT(sodium, library, randombytes_buf);
    MAI_IMPORT(sodium, library, crypto_generichash);
    MAI_IMPORT(sodium, library, crypto_auth);
    MAI_IMPORT(sodium, library, crypto_auth_verify);
    if (sodium.sodium_init() < 0)
        mai_fatal("libsodium cannot start");
    sodium.crypto_generichash(key, sizeof key, token, token_bytes, NULL, 0);
}

void mai_random(void *bytes, size_t count)
{
    sodium.randombytes_buf(bytes, count);
}

mai_greeting mai_greeting_of(mai_greeting_kind kind)
{
    return (mai_greeting){
        .magic = MAI_GREETING_MAGIC, .version = MAI_WIRE_VERSION, .kind = (uint16_t)kind};
}

bool mai_greeting_read(const void *data, size_t bytes, mai_greeting *greeting)
{
    *greeting = (mai_greeting){0};
    memcpy(greeting, data, mai_min(bytes, sizeof *greeting));
    if (greeting->version != MAI_WIRE_VERSION)
        greeting->kind = MAI_GREETING_WRONG_VERSION;
    return greeting->magic == MAI_GREETING_MAGIC &&
           (bytes == sizeof *greeting || greeting->kind == MAI_GREETING_WRONG_VERSION);
}

void mai_greeting_sign(mai_greeting *greeting)
{
    sodium.crypto_auth(greeting->proof, (const unsigned char *)greeting,
                       offsetof(mai_greeting, proof), key);
}

bool mai_greeting_is_signed(const mai_greeting *greeting)
{
    return sodium.crypto_auth_verify(greeting->proof, (const unsigned char *)greeting,
                                     offsetof(mai_greeting, proof), key) == 0;
}

uint64_t mai_session_secret(const uint8_t *session)
{
    uint64_t words[MAI_PROOF_BYTES / sizeof(uint64_t)];
    sodium.crypto_auth((unsigned char *)words, session, MAI_SESSION_BYTES, key);
    return words[0];
}
