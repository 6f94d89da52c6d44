#include "driver/memd/door.h"

#include "driver/memd/options.h"
#include "driver/memd/tenant.h"
#include "os/log.h"
#include "os/sys.h"

#include <stdio.h>
#include <string.h>

/* A client whose challenge has been displaced asks for another. */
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

/* Each is good once, so a greeting that was overheard cannot be used again. */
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

/* At most once a second, or a stranger could fill the log. */
static void report_stranger(const struct fi_info *request)
{
    static uint64_t quiet_until;
    char host[MAI_MAX_HOST];
    if (mai_now() < quiet_until)
        return;
    quiet_until = mai_now() + MAI_SECOND;
    mai_request_host(request, host, sizeof host);
    mai_log("%s was refused: it has another token", host);
}

/* Returns MAI_GREETING_WELCOME if a tenant has taken the request, and else why it is refused. */
static mai_greeting_kind judge(const visit *call, size_t most_clients)
{
    const mai_greeting *greeting = &call->greeting;
    if (greeting->kind == MAI_GREETING_HELLO)
        return MAI_GREETING_CHALLENGE;
    if (greeting->kind != MAI_GREETING_OPEN && greeting->kind != MAI_GREETING_RESUME)
        return MAI_GREETING_WRONG_VERSION;
    if (!mai_greeting_is_signed(greeting)) {
        report_stranger(call->request);
        return MAI_GREETING_WRONG_TOKEN;
    }
    return use_challenge(greeting->challenge) ? tenant_admit(call, most_clients)
                                              : MAI_GREETING_BUSY;
}

static void answer(mai_channel *listener, const mai_channel_event *event, size_t most_clients)
{
    visit call = {.listener = listener, .request = event->request};
    if (!mai_greeting_read(event->greeting, event->bytes, &call.greeting)) {
        mai_channel_refuse(listener, call.request, NULL, 0);
        return;
    }
    mai_greeting_kind verdict = judge(&call, most_clients);
    if (verdict == MAI_GREETING_WELCOME)
        return;
    mai_greeting reply =
        verdict == MAI_GREETING_CHALLENGE ? make_challenge() : mai_greeting_of(verdict);
    mai_channel_refuse(listener, call.request, &reply, sizeof reply);
}

void keep_door(mai_channel *listener, size_t most_clients)
{
    for (;;) {
        for (mai_channel_event event; mai_channel_next_event(listener, &event);) {
            if (event.kind == MAI_EVENT_REQUESTED)
                answer(listener, &event, most_clients);
        }
        struct pollfd fds[2];
        mai_vigil vigil = {fds, 0, MAI_SECOND};
        mai_channel_watch(listener, &vigil);
        mai_vigil_keep(&vigil);
    }
}
