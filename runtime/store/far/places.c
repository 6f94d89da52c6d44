#include "store/far/places.h"

#include "os/log.h"
#include "os/sys.h"
#include "store/far/fabric_thread.h"
#include "store/slots.h"

#include <errno.h>

/* A server that was full is not asked again for this long. */
#define FULL_BACKOFF (100 * MAI_MILLISECOND)

typedef struct server_space {
    mai_slots places, extents;
    size_t most_places, place_count, extent_count;
    uint64_t full_until;
} server_space;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the variables below */
static server_space spaces[MAI_MAX_SERVERS];
static size_t extents_taken;
static bool keep_extents;

#define each_server(server)                                                                        \
    for (size_t(server) = 0; (server) < mai_settings.servers.count; (server)++)

int mai_places_open(void)
{
    each_server (server) {
        server_space *own = &spaces[server];
        size_t extents = mai_min(mai_sessions[server].capacity / MAI_EXTENT_BYTES,
                                 (MAI_NO_SLOT - 1) / MAI_EXTENT_UNITS);
        own->most_places = extents * MAI_EXTENT_UNITS;
        if (!mai_slots_grow(&own->places, own->most_places) ||
            !mai_slots_grow(&own->extents, extents))
            return -ENOMEM;
    }
    return 0;
}

static size_t count_alive(void)
{
    size_t alive = 0;
    each_server (server)
        alive += !mai_sessions[server].lost;
    return alive;
}

static bool take_extent(size_t server, uint32_t extent)
{
    server_space *own = &spaces[server];
    if (mai_now() < own->full_until)
        return false;
    if (mai_rpc_send_header(server, (mai_header){.kind = MAI_REQUEST_TAKE, .count = extent}) != 0) {
        own->full_until = mai_now() + FULL_BACKOFF;
        return false;
    }
    mai_slots_mark(&own->extents, extent);
    own->extent_count++;
    extents_taken++;
    return true;
}

static bool is_unused(const server_space *own, size_t extent)
{
    for (size_t i = 0; i < MAI_EXTENT_UNITS; i++) {
        if (mai_slots_taken(&own->places, extent * MAI_EXTENT_UNITS + i))
            return false;
    }
    return mai_slots_taken(&own->extents, extent);
}

static void give_extent_if_unused(size_t server, uint32_t extent)
{
    server_space *own = &spaces[server];
    if (keep_extents || !is_unused(own, extent))
        return;
    mai_rpc_send_header(server, (mai_header){.kind = MAI_REQUEST_GIVE, .count = extent});
    mai_slots_give(&own->extents, extent, 1);
    own->extent_count--;
    own->full_until = 0;
}

static mai_slot take_place(size_t server)
{
    server_space *own = &spaces[server];
    mai_slot place = (mai_slot)own->places.first_free;
    if (own->place_count < own->extent_count * MAI_EXTENT_UNITS) {
        while (mai_slots_taken(&own->places, place) ||
               !mai_slots_taken(&own->extents, place / MAI_EXTENT_UNITS))
            place++;
    } else if (place >= own->most_places || !take_extent(server, place / MAI_EXTENT_UNITS)) {
        return MAI_NO_SLOT;
    }
    mai_slots_mark(&own->places, place);
    own->place_count++;
    return place;
}

static void give_locked(mai_unit *unit)
{
    for (; unit->copies > 0; unit->copies--) {
        size_t server = unit->servers[unit->copies - 1];
        uint32_t place = unit->places[unit->copies - 1];
        mai_slots_give(&spaces[server].places, place, 1);
        spaces[server].place_count--;
        give_extent_if_unused(server, place / MAI_EXTENT_UNITS);
    }
}

static bool take_locked(mai_unit *unit, size_t turn)
{
    size_t wanted = mai_min(mai_settings.replicas, count_alive());
    each_server (step) {
        size_t server = (turn + step) % mai_settings.servers.count;
        mai_slot place =
            unit->copies < wanted && !mai_sessions[server].lost ? take_place(server) : MAI_NO_SLOT;
        if (place == MAI_NO_SLOT)
            continue;
        unit->servers[unit->copies] = (uint8_t)server;
        unit->places[unit->copies] = place;
        unit->copies++;
    }
    /* The number of live servers is counted again, since one may have been lost meanwhile. */
    if (unit->copies < mai_min(wanted, count_alive()))
        give_locked(unit);
    return unit->copies > 0;
}

static bool does_memory_linger(void)
{
    bool any = false;
    each_server (server)
        any |= !mai_sessions[server].lost && mai_sessions[server].lingering_bytes > 0;
    return any;
}

int mai_places_take(mai_unit *unit, size_t turn, bool may_wait)
{
    pthread_mutex_lock(&lock);
    for (bool told = false; !take_locked(unit, turn) && may_wait && does_memory_linger();
         told = true) {
        if (!told)
            mai_narrate("waiting for the memory of a client that has lost its connection");
        mai_sleep(FULL_BACKOFF);
    }
    pthread_mutex_unlock(&lock);
    return unit->copies > 0 ? 0 : -ENOSPC;
}

void mai_places_give(mai_unit *unit)
{
    pthread_mutex_lock(&lock);
    give_locked(unit);
    pthread_mutex_unlock(&lock);
}

size_t mai_places_free_bytes(void)
{
    size_t sum = 0;
    each_server (server) {
        const mai_session *session = &mai_sessions[server];
        const server_space *own = &spaces[server];
        size_t spare = mai_less(own->extent_count * MAI_EXTENT_UNITS, own->place_count);
        if (!session->lost)
            sum += session->free_bytes + session->lingering_bytes + spare * MAI_UNIT_BYTES;
    }
    return sum / mai_clamp(count_alive(), 1, mai_settings.replicas);
}

mai_store_usage mai_places_usage(void)
{
    mai_store_usage usage = {.segments_made = extents_taken};
    each_server (server)
        usage.bytes += spaces[server].extent_count * MAI_EXTENT_BYTES;
    return usage;
}

void mai_places_share(bool shared)
{
    pthread_mutex_lock(&lock);
    keep_extents = shared;
    each_server (server) {
        for (uint32_t i = 0; !shared && i < spaces[server].most_places / MAI_EXTENT_UNITS; i++)
            give_extent_if_unused(server, i);
    }
    pthread_mutex_unlock(&lock);
}

int mai_places_adopt(size_t server, const uint8_t *session)
{
    const server_space *own = &spaces[server];
    int error = 0;
    for (uint32_t i = 0; error == 0 && i < own->most_places / MAI_EXTENT_UNITS; i++) {
        mai_header head = {
            .kind = MAI_REQUEST_ADOPT, .count = i, .payload_bytes = MAI_SESSION_BYTES};
        mai_rpc rpc = {.task.request = {head, (const char *)session}, .server = server};
        while (mai_slots_taken(&own->extents, i) && (error = mai_rpc_call(&rpc)) == -ENOSPC &&
               mai_sessions[server].lingering_bytes > 0)
            mai_sleep(FULL_BACKOFF);
    }
    return mai_sessions[server].lost ? 0 : error;
}
