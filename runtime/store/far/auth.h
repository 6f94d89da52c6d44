/*
 * The token, and how each side proves that it has it. That is over before a connection is accepted,
 * so a stranger never gets to send a message:
 *
 *     client: an empty greeting              server: refuses, with a challenge
 *     client: a greeting with its proof      server: accepts, with its own
 */
#ifndef MAI_STORE_FAR_AUTH_H
#define MAI_STORE_FAR_AUTH_H

#include "store/far/channel.h"
#include "store/far/wire.h"

#define MAI_NONCE_BYTES 16
#define MAI_PROOF_BYTES 32
#define MAI_GREETING_MAGIC 0x6d69616dU

typedef enum {
    MAI_GREETING_HELLO,
    MAI_GREETING_CHALLENGE,
    MAI_GREETING_OPEN,   /* a new session, unless this is a repeat */
    MAI_GREETING_RESUME, /* one that must exist */
    MAI_GREETING_WELCOME,
    MAI_GREETING_WRONG_TOKEN,
    MAI_GREETING_WRONG_VERSION,
    MAI_GREETING_NO_SESSION,
    MAI_GREETING_BUSY,
} mai_greeting_kind;

/* The first three fields keep their meaning in every version. */
typedef struct mai_greeting {
    uint32_t magic;
    uint16_t version, kind;
    uint64_t capacity;        /* in a welcome */
    uint32_t timeout_seconds; /* the client's, in seconds */
    uint32_t offloads;        /* 1 in a welcome, if the server runs modules */
    uint8_t challenge[MAI_NONCE_BYTES], nonce[MAI_NONCE_BYTES]; /* the server's; the client's */
    uint8_t session[MAI_SESSION_BYTES];
    /* In a challenge the provider for the data, if that is not tcp; then each side's address. */
    char name[MAI_NAME_BYTES];
    uint8_t proof[MAI_PROOF_BYTES]; /* of all the above */
} mai_greeting;

/* Ends the process if the file is missing, too short, or open to others. */
void mai_auth_read_token(const char *token_file);

/* Loads libsodium, or ends the process. The rest need both steps. */
void mai_auth_load(void);

void mai_random(void *bytes, size_t count);

mai_greeting mai_greeting_of(mai_greeting_kind kind);

/* Returns false if it is no greeting at all. One of another version becomes a refusal of that. */
bool mai_greeting_read(const void *data, size_t bytes, mai_greeting *greeting);

void mai_greeting_sign(mai_greeting *greeting);
bool mai_greeting_is_signed(const mai_greeting *greeting);

/* What seeds the checksums of a session's messages. */
uint64_t mai_session_secret(const uint8_t *session);

#endif
