// The server keeps its clients apart, and outlives those that break the protocol.
// RUN: clang -O1 -D_GNU_SOURCE -I%S/../.. -I%S/../../runtime -I%support %s \
// RUN:   %build/driver/libmai_lower_layers.a -lxxhash -o %t
// RUN: %served 1 --capacity 64M -- timeout 60 %t 2>&1 | FileCheck %s
// RUN: %served 1 --capacity 64M --allow-offload -- timeout 60 %t 2>&1 | FileCheck %s
// CHECK: refused: its checksum is wrong
// CHECK: refused: an element lies outside its place
// CHECK: refused: it is too long
// CHECK: has gone; its 32 MiB is free again
#include "check.h"
#include "os/settings_parser.h"
#include "store/far/dial.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#define LINK_ENDED (-1)

typedef struct peer {
    mai_dial dial;
    uint32_t sequence;
    mai_message reply;
    char out[2 * MAI_MAX_MESSAGE], in[MAI_MAX_MESSAGE];
} peer;

static mai_dial_state dial(peer *it)
{
    mai_dial_start(&it->dial);
    while (mai_dial_progress(&it->dial) == MAI_DIAL_CONNECTING)
        usleep(100);
    if (it->dial.state == MAI_DIAL_CONNECTED)
        REQUIRE(mai_channel_use_buffers(&it->dial.connection, it, sizeof *it) == 0);
    return it->dial.state;
}

static peer *new_peer(void)
{
    peer *it = calloc(1, sizeof *it);
    it->dial = (mai_dial){mai_settings.servers.address, .timeout_seconds = 1};
    mai_random(it->dial.session, sizeof it->dial.session);
    REQUIRE(dial(it) == MAI_DIAL_CONNECTED);
    return it;
}

/* Returns the size of the last message, or 0 if the connection has ended. */
static size_t await(peer *it, int operations)
{
    size_t bytes = 1;
    mai_operation *operation;
    for (int result; operations > 0; operations -= result) {
        result = mai_channel_complete(&it->dial.connection, &operation, &bytes);
        if (result < 0 || mai_dial_progress(&it->dial) != MAI_DIAL_CONNECTED) {
            mai_dial_end(&it->dial, MAI_DIAL_IDLE, NULL);
            return 0;
        }
    }
    return mai_max(bytes, 1);
}

static int exchange(peer *it, size_t bytes)
{
    mai_operation receiving = {.kind = MAI_OPERATION_RECEIVE};
    mai_operation sending = {.kind = MAI_OPERATION_SEND};
    REQUIRE(mai_channel_post(&it->dial.connection, &receiving, it->in, sizeof it->in, NULL) == 0 &&
            mai_channel_post(&it->dial.connection, &sending, it->out, bytes, NULL) == 0);
    bytes = await(it, 2);
    if (bytes == 0)
        return LINK_ENDED;
    REQUIRE(!mai_decode(it->in, bytes, mai_session_secret(it->dial.session), &it->reply));
    return it->reply.head.error;
}

/* The caller has already put any payload in `out`. */
static int ask(peer *it, mai_header head)
{
    head.sequence = ++it->sequence;
    return exchange(it, mai_encode(it->out, head, mai_session_secret(it->dial.session)));
}

static int take(peer *it, uint32_t extent)
{
    return ask(it, (mai_header){.kind = MAI_REQUEST_TAKE, .count = extent});
}

static mai_header word_at(uint8_t kind, uint32_t place, uint32_t offset)
{
    return (mai_header){.kind = kind,
                        .count = 1,
                        .width = 8,
                        .stride = 8,
                        .offset = offset,
                        .payload_bytes = kind == MAI_REQUEST_SCATTER ? 8 : 0,
                        .ref.place = place};
}

static void write_secret(peer *it)
{
    memcpy(it->out + sizeof(mai_header), "secret!", 8);
    REQUIRE(ask(it, word_at(MAI_REQUEST_SCATTER, 0, 0)) == 0);
}

static bool reads(peer *it, const char *text)
{
    return ask(it, word_at(MAI_REQUEST_GATHER, 0, 0)) == 0 &&
           strncmp(it->reply.payload, text, 8) == 0;
}

static void clients_are_apart(peer *one, peer *other)
{
    REQUIRE(take(one, 0) == 0);
    REQUIRE(take(one, 0) == EINVAL && take(one, 2) == EINVAL);
    write_secret(one);
    REQUIRE(ask(other, word_at(MAI_REQUEST_GATHER, 0, 0)) == EINVAL);
    memset(other->out + sizeof(mai_header), 1, MAI_SESSION_BYTES);
    REQUIRE(ask(other, (mai_header){.kind = MAI_REQUEST_ADOPT,
                                    .payload_bytes = MAI_SESSION_BYTES}) == ESRCH);
    REQUIRE(take(other, 0) == 0 && reads(other, "") && take(other, 1) == ENOSPC);

    /* A memory key is not valid on another connection. */
    REQUIRE(ask(one, (mai_header){.kind = MAI_REQUEST_EXPOSE}) == 0);
    mai_registration foreign = {.key = one->reply.head.value, .address = one->reply.head.extra};
    mai_operation reading = {.kind = MAI_OPERATION_READ};
    REQUIRE(mai_channel_post(&other->dial.connection, &reading, other->in, 8, &foreign) == 0);
    REQUIRE(await(other, 1) == 0 && dial(other) == MAI_DIAL_CONNECTED);

    /* An extent that was given back is zeroed when it is taken again. */
    REQUIRE(reads(one, "secret!") && ask(one, (mai_header){.kind = MAI_REQUEST_GIVE}) == 0);
    REQUIRE(take(one, 0) == 0 && reads(one, ""));
}

static void requests_count_once(peer *it)
{
    write_secret(it);
    uint64_t change = it->reply.head.value;
    mai_dial_end(&it->dial, MAI_DIAL_IDLE, NULL);
    REQUIRE(dial(it) == MAI_DIAL_CONNECTED);
    it->sequence--;
    write_secret(it);
    REQUIRE(change != 0 && it->reply.head.value == change);

    mai_header check = word_at(MAI_REQUEST_GATHER, 0, 0);
    check.ref = (mai_place_ref){.checksum = change + 1, .version = 1, .bytes = MAI_UNIT_BYTES};
    REQUIRE(ask(it, check) == EBADMSG);
    check.ref.checksum = change;
    REQUIRE(ask(it, check) == 0);
}

static void bad_messages_end_the_connection(peer *it)
{
    it->out[0] ^= 1;
    REQUIRE(exchange(it, sizeof(mai_header)) == LINK_ENDED && dial(it) == MAI_DIAL_CONNECTED);
    REQUIRE(ask(it, word_at(MAI_REQUEST_GATHER, 0, MAI_UNIT_BYTES - 7)) == LINK_ENDED);
    REQUIRE(dial(it) == MAI_DIAL_CONNECTED && exchange(it, sizeof it->out) == LINK_ENDED);
    REQUIRE(dial(it) == MAI_DIAL_CONNECTED);
    int loaded = ask(it, (mai_header){.kind = MAI_REQUEST_LOAD, .count = 8, .payload_bytes = 8});
    REQUIRE(loaded == (it->dial.welcome.offloads ? ENOEXEC : EPERM));
}

static void a_greeting_is_good_once(const peer *it)
{
    mai_channel again = {0};
    mai_channel_event event;
    REQUIRE(mai_channel_dial(&again, it->dial.address, &it->dial.sent, sizeof it->dial.sent) == 0);
    while (!mai_channel_next_event(&again, &event))
        usleep(100);
    REQUIRE(event.kind == MAI_EVENT_ENDED);
    mai_channel_close(&again);
}

/* These peers send some bytes of another protocol, and then stay connected. */
static void unauthenticated_peers_hold_up_nobody(void)
{
    const mai_address *server = mai_settings.servers.address;
    struct sockaddr_in address = {AF_INET, htons(server->port), {inet_addr(server->host)}, {0}};
    static const size_t lengths[] = {0, 1, 40, 4096};
    static char noise[4096];
    mai_random(noise, sizeof noise);
    for (size_t i = 0; i < MAI_COUNT(lengths); i++) {
        int fd = socket(AF_INET, SOCK_STREAM, 0);
        REQUIRE(connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
        REQUIRE(send(fd, noise, lengths[i], MSG_NOSIGNAL) == (ssize_t)lengths[i]);
    }
}

int main(void)
{
    mai_settings_load();
    mai_auth_read_token(mai_settings.token_file);
    mai_auth_load();
    mai_fabric_load();
    unauthenticated_peers_hold_up_nobody();
    peer *one = new_peer();
    peer *other = new_peer();
    clients_are_apart(one, other);
    requests_count_once(one);
    bad_messages_end_the_connection(one);
    a_greeting_is_good_once(one);

    mai_dial_end(&one->dial, MAI_DIAL_IDLE, NULL);
    while (take(other, 1) == ENOSPC)
        usleep(10000);
    REQUIRE(dial(one) == MAI_DIAL_REFUSED);
    free(one);
    free(other);
}
