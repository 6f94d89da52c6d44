#include "store/far/dial.h"

#include <string.h>

void mai_dial_end(mai_dial *dial, mai_dial_state state, const char *cause)
{
    mai_channel_close(&dial->fabric);
    mai_channel_close(&dial->connection);
    dial->state = state;
    dial->cause = cause;
}

static void start_connection(mai_dial *dial)
{
    dial->state = MAI_DIAL_CONNECTING;
    int error = mai_channel_dial(&dial->connection, dial->address, &dial->sent, sizeof dial->sent);
    if (error != 0)
        mai_dial_end(dial, MAI_DIAL_FAILED, mai_fabric_error(error));
}

void mai_dial_start(mai_dial *dial)
{
    dial->sent = mai_greeting_of(MAI_GREETING_HELLO);
    start_connection(dial);
}

static void answer_challenge(mai_dial *dial, mai_greeting *challenge)
{
    mai_dial_end(dial, MAI_DIAL_IDLE, dial->cause);
    mai_greeting *reply = &dial->sent;
    *reply = mai_greeting_of(dial->resuming ? MAI_GREETING_RESUME : MAI_GREETING_OPEN);
    reply->timeout_seconds = dial->timeout_seconds;
    memcpy(reply->challenge, challenge->challenge, sizeof reply->challenge);
    memcpy(reply->session, dial->session, sizeof reply->session);
    mai_random(reply->nonce, sizeof reply->nonce);
    challenge->name[MAI_NAME_BYTES - 1] = '\0';
    if (challenge->name[0] != '\0' &&
        mai_channel_open(&dial->fabric, challenge->name, dial->address->host, reply->name) != 0) {
        mai_dial_end(dial, MAI_DIAL_REFUSED,
                     "libfabric cannot open the server's --provider here; see fi_info");
        return;
    }
    mai_greeting_sign(reply);
    start_connection(dial);
}

static void take_welcome(mai_dial *dial, const mai_greeting *welcome)
{
    if (welcome->kind != MAI_GREETING_WELCOME || !mai_greeting_is_signed(welcome) ||
        memcmp(welcome->nonce, dial->sent.nonce, sizeof welcome->nonce) != 0 ||
        dial->sent.kind == MAI_GREETING_HELLO) {
        mai_dial_end(dial, MAI_DIAL_REFUSED, "it has not proved that it has the token");
        return;
    }
    int error = dial->fabric.endpoint ? mai_channel_set_peer(&dial->fabric, welcome->name) : 0;
    if (error != 0) {
        mai_dial_end(dial, MAI_DIAL_FAILED, mai_fabric_error(error));
        return;
    }
    dial->welcome = *welcome;
    dial->resuming = true;
    dial->state = MAI_DIAL_CONNECTED;
}

static void take_refusal(mai_dial *dial, mai_greeting *refusal)
{
    if (refusal->kind == MAI_GREETING_CHALLENGE && dial->sent.kind == MAI_GREETING_HELLO)
        answer_challenge(dial, refusal);
    else if (refusal->kind == MAI_GREETING_WRONG_TOKEN)
        mai_dial_end(dial, MAI_DIAL_REFUSED, "its token is not the one in MAI_TOKEN_FILE");
    else if (refusal->kind == MAI_GREETING_WRONG_VERSION)
        mai_dial_end(dial, MAI_DIAL_REFUSED, "it is from a release of MAI with another protocol");
    else if (refusal->kind == MAI_GREETING_NO_SESSION)
        mai_dial_end(dial, MAI_DIAL_REFUSED,
                     "it has restarted, or has given up waiting for this process");
    else
        mai_dial_end(dial, MAI_DIAL_FAILED, "it takes no more clients now");
}

mai_dial_state mai_dial_progress(mai_dial *dial)
{
    for (mai_channel_event event; mai_channel_next_event(&dial->connection, &event);) {
        mai_greeting greeting;
        bool greeted = mai_greeting_read(event.greeting, event.bytes, &greeting);
        if (event.kind == MAI_EVENT_CONNECTED)
            take_welcome(dial, &greeting);
        else if (greeted && dial->state == MAI_DIAL_CONNECTING)
            take_refusal(dial, &greeting);
        else
            mai_dial_end(dial, MAI_DIAL_FAILED, mai_fabric_error(event.error));
    }
    return dial->state;
}
