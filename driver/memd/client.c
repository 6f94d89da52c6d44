#include "driver/memd/client.h"

#include "driver/memd/options.h"
#include "os/settings.h"

#include <errno.h>

/* A worker gets a third of the timeout, because the client disconnects after half of it. */
#define DEADLINES_PER_TIMEOUT 3

bool client_open(client *it, const mai_greeting *greeting)
{
    it->timeout_ns = mai_clamp(greeting->timeout_seconds, 1, MAI_MOST_SECONDS) * MAI_SECOND;
    it->modules.deadline_ns = it->timeout_ns / DEADLINES_PER_TIMEOUT;
    it->memory = session_memory_new(greeting->session);
    return it->memory != NULL;
}

void client_close(client *it)
{
    runner_stop(&it->modules);
    session_memory_free(it->memory);
}

static int gather(const client *it, const mai_message *request, mai_header *reply, char *payload)
{
    const mai_header *head = &request->head;
    char *unit;
    int error = session_memory_find(it->memory, head->ref, &unit);
    for (size_t i = 0; error == 0 && i < head->count; i++)
        mai_copy_element(payload + i * head->width, unit + mai_element_offset(request, i),
                         head->width);
    reply->payload_bytes = error == 0 ? head->count * head->width : 0;
    return error;
}

static uint64_t sum_of_pages(const char *unit, const bool *chosen)
{
    uint64_t sum = 0;
    for (size_t at = 0; at < MAI_UNIT_BYTES; at += MAI_CHECKSUM_PAGE)
        sum += chosen[at / MAI_CHECKSUM_PAGE] ? mai_unit_sum(unit, at, at + 1) : 0;
    return sum;
}

static int scatter(const client *it, const mai_message *request, mai_header *reply)
{
    const mai_header *head = &request->head;
    char *unit;
    int error = session_memory_find(it->memory, head->ref, &unit);
    if (error != 0)
        return error;
    bool touched[MAI_UNIT_BYTES / MAI_CHECKSUM_PAGE] = {0};
    for (size_t i = 0; i < head->count; i++) {
        size_t offset = mai_element_offset(request, i);
        for (size_t page = offset / MAI_CHECKSUM_PAGE;
             page * MAI_CHECKSUM_PAGE < offset + head->width; page++)
            touched[page] = true;
    }
    const char *data = request->payload + head->payload_bytes - (size_t)head->count * head->width;
    uint64_t before = sum_of_pages(unit, touched);
    for (size_t i = 0; i < head->count; i++)
        mai_copy_element(unit + mai_element_offset(request, i), data + i * head->width,
                         head->width);
    reply->value = sum_of_pages(unit, touched) - before;
    return 0;
}

static int expose(const client *it, uint32_t extent, mai_header *reply)
{
    mai_registration registration = {0};
    int error = it->channel ? session_memory_expose(it->memory, extent, it->channel, &registration)
                            : -ENOTCONN;
    reply->value = registration.key;
    reply->extra = registration.address;
    return error;
}

static int carry_out(client *it, const mai_message *request, mai_header *reply, char *payload)
{
    const mai_header *head = &request->head;
    switch (head->kind) {
    case MAI_REQUEST_TAKE:
        return session_memory_take(it->memory, head->count);
    case MAI_REQUEST_GIVE:
        return session_memory_give(it->memory, head->count);
    case MAI_REQUEST_ADOPT:
        return session_memory_adopt(it->memory, head->count, (const uint8_t *)request->payload);
    case MAI_REQUEST_EXPOSE:
        return expose(it, head->count, reply);
    case MAI_REQUEST_WIPE:
        return session_memory_wipe(it->memory, head->ref);
    case MAI_REQUEST_GATHER:
        return gather(it, request, reply, payload);
    case MAI_REQUEST_SCATTER:
        return scatter(it, request, reply);
    case MAI_REQUEST_LOAD:
    case MAI_REQUEST_RUN:
        return options.worker ? runner_answer(&it->modules, it->memory, request, payload,
                                              &reply->payload_bytes)
                              : -EPERM;
    case MAI_REQUEST_LEAVE:
        it->leaving = true;
        return 0;
    default:
        return 0;
    }
}

mai_header client_answer(client *it, const mai_message *request, char *payload)
{
    mai_header reply = {
        .kind = MAI_REPLY, .slot = request->head.slot, .sequence = request->head.sequence};
    reply.error = (uint16_t)-carry_out(it, request, &reply, payload);
    if (request->head.kind <= MAI_REQUEST_ADOPT) {
        reply.value = server_free_bytes();
        reply.extra = server_lingering_bytes();
    }
    return reply;
}
