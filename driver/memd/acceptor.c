#include "driver/memd/acceptor.h"

#include "driver/memd/options.h"
#include "driver/memd/session.h"
#include "os/log.h"
#include "os/sys.h"

#include <stdio.h>
#include <string.h>

/* The oldest challenge is overwritten when there are more. Its client just asks for another. */
#define OPEN_CHALLENGES 4096

static struct challenge {
    uint8_t nonce[MAI_NONCE_BYTES];
    bool open;
} challenges[OPEN_CHALLENGES];

static mai_greeting make_challenge(void)
{
    static size_t made;
    struct challenge *next = &challenges[made++ % OPEN_CHALLENGES];
    mai_greeting greeting = mai_greeting_of(MAI_GREETING_CHALLENGE);
    mai_random(next->nonce, sizeof next->nonce);
    next->open = true;
    memcpy(greeting.challenge, next->nonce, sizeof next->nonce);
    snprintf(greeting.name, sizeof greeting.name, "%s", options.provider ? options.provider : "");
    return greeting;
}

/* Each challenge is valid once, so a greeting that was overheard cannot be replayed. */
static bool use_challenge(const uint8_t *nonce)
{
    for (struct challenge *it = challenges; it < challenges + OPEN_CHALLENGES; it++) {
        if (it->open && memcmp(it->nonce, nonce, sizeof it->nonce) == 0) {
            it->open = false;
            return true;
        }
    }
    return false;
}

/* Logs at most once a second, so that a peer without the token cannot fill the log. */
static void log_wrong_token(const struct fi_info *request)
{
    static uint64_t quiet_until;
    char host[MAI_MAX_HOST];
    if (mai_now() < quiet_until)
        return;
    quiet_until = mai_now() + MAI_SECOND;
    mai_request_host(request, host, sizeof host);
    mai_log("%s was refused: it has another token", host);
}

/* Returns MAI_GREETING_WELCOME if a session has taken the request, or else the refusal. */
static mai_greeting_kind authenticate(const connect_request *attempt, size_t most_clients)
{
    const mai_greeting *greeting = &attempt->greeting;
    if (greeting->kind == MAI_GREETING_HELLO)
        return MAI_GREETING_CHALLENGE;
    if (greeting->kind != MAI_GREETING_OPEN && greeting->kind != MAI_GREETING_RESUME)
        return MAI_GREETING_WRONG_VERSION;
    if (!mai_greeting_is_signed(greeting)) {
        log_wrong_token(attempt->request);
        return MAI_GREETING_WRONG_TOKEN;
    }
    return use_challenge(greeting->challenge) ? session_admit(attempt, most_clients)
                                              : MAI_GREETING_BUSY;
}

static void answer(mai_channel *listener, const mai_channel_event *event, size_t most_clients)
{
    connect_request attempt = {.listener = listener, .request = event->request};
    if (!mai_greeting_read(event->greeting, event->bytes, &attempt.greeting)) {
        mai_channel_refuse(listener, attempt.request, NULL, 0);
        return;
    }
    mai_greeting_kind response = authenticate(&attempt, most_clients);
    if (response == MAI_GREETING_WELCOME)
        return;
    mai_greeting reply =
        response == MAI_GREETING_CHALLENGE ? make_challenge() : mai_greeting_of(response);
    mai_channel_refuse(listener, attempt.request, &reply, sizeof reply);
}

void run_acceptor(mai_channel *listener, size_t most_clients)
{
    for (;;) {
        for (mai_channel_event event; mai_channel_next_event(listener, &event);) {
            if (event.kind == MAI_EVENT_REQUESTED)
                answer(listener, &event, most_clients);
        }
        struct pollfd fds[2];
        mai_poll_set poll_set = {fds, 0, MAI_SECOND};
        mai_channel_watch(listener, &poll_set);
        mai_poll_set_wait(&poll_set);
    }
}
