/*
 * Authentication between a client and mai-memd. Both have a secret token, and each proves that to
 * the other without sending it. The handshake uses greetings, which travel in the connection
 * request and its answer. It ends before a connection is accepted, so a peer without the token
 * never gets to send a message:
 *
 *     client: sends an empty greeting            server: refuses, with a challenge
 *     client: sends a greeting with its proof    server: accepts, with its own proof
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
    MAI_GREETING_OPEN,   /* opens a new session, unless the greeting is a retry */
    MAI_GREETING_RESUME, /* reconnects to a session that must already exist */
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
    uint64_t capacity;        /* in a welcome, the server's capacity in bytes */
    uint32_t timeout_seconds; /* how long the client keeps trying to reconnect */
    uint32_t offloads;        /* 1 in a welcome, if the server runs modules */
    /* Random numbers: the server chooses `challenge`, and the client chooses `nonce`. */
    uint8_t challenge[MAI_NONCE_BYTES], nonce[MAI_NONCE_BYTES];
    uint8_t session[MAI_SESSION_BYTES];
    /*
     * In a challenge, this names the provider that carries the data, unless that is tcp. In the
     * later greetings, it has the sender's address on that provider.
     */
    char name[MAI_NAME_BYTES];
    uint8_t proof[MAI_PROOF_BYTES]; /* authenticates all the fields above */
} mai_greeting;

/* Reads the token. Ends the process if the file is missing, too short, or open to other users. */
void mai_auth_read_token(const char *token_file);

/* Loads libsodium, or ends the process. The functions below need both this and the token. */
void mai_auth_load(void);

void mai_random(void *bytes, size_t count);

mai_greeting mai_greeting_of(mai_greeting_kind kind);

/*
 * Parses a greeting, and returns false if the data is not one. A greeting from another version of
 * the protocol is given the kind MAI_GREETING_WRONG_VERSION.
 */
bool mai_greeting_read(const void *data, size_t bytes, mai_greeting *greeting);

void mai_greeting_sign(mai_greeting *greeting);
bool mai_greeting_is_signed(const mai_greeting *greeting);

/* Returns the seed for the checksums of a session's messages. */
uint64_t mai_session_secret(const uint8_t *session);

#endif
