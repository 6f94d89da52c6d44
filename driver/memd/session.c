/*
 * The acceptor leaves a connection request in the session's `pending` field, and wakes the
 * session's thread. That thread does everything else. It serves requests, handles the connection's
 * events, and replaces its connection when a new one is pending. When it has nothing to do, it
 * sleeps and counts the time. After too long a silence it frees the session and exits.
 */
#include "driver/memd/session.h"

#include "driver/memd/options.h"
#include "driver/memd/request_queue.h"
#include "os/log.h"
#include "os/sys.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define TICK (MAI_SECOND / 4)
/*
 * A longer sleep means that the server was stopped. Only this much of it counts towards a client's
 * timeout.
 */
#define LONGEST_STEP (4 * TICK)
#define STACK_BYTES MAI_MIB

typedef struct server_session {
    mai_link link;
    /* Guarded by `lock`. Its `request` is NULL if none is pending. */
    connect_request pending;
    int wake_fd;

    char host[MAI_MAX_HOST];
    mai_channel connection, fabric;
    bool ready;
    uint64_t quiet_ns;
    client served;
    request_queue queue;
} server_session;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static mai_link sessions = MAI_LIST_INIT(sessions);
static size_t session_count;

static mai_channel *data_channel(server_session *it)
{
    return it->fabric.endpoint ? &it->fabric : &it->connection;
}

static void disconnect(server_session *it)
{
    session_memory_unexpose(it->served.memory);
    mai_channel_close(&it->fabric);
    mai_channel_close(&it->connection);
    it->served.channel = NULL;
    it->ready = false;
    it->quiet_ns = 0;
    session_memory_set_lingering(it->served.memory, true);
}

static int open_fabric(server_session *it, const mai_greeting *greeting, char *name)
{
    int error = mai_channel_open(&it->fabric, options.provider, it->host, name);
    return error == 0 ? mai_channel_set_peer(&it->fabric, greeting->name) : error;
}

static void accept_connection(server_session *it, const connect_request *attempt)
{
    disconnect(it);
    mai_request_host(attempt->request, it->host, sizeof it->host);
    mai_greeting welcome = mai_greeting_of(MAI_GREETING_WELCOME);
    welcome.capacity = options.capacity;
    welcome.offloads = options.worker != NULL;
    memcpy(welcome.nonce, attempt->greeting.nonce, sizeof welcome.nonce);
    int error = options.provider ? open_fabric(it, &attempt->greeting, welcome.name) : 0;
    mai_greeting_sign(&welcome);
    if (error == 0)
        error = mai_channel_accept(&it->connection, attempt->listener, attempt->request, &welcome,
                                   sizeof welcome);
    else
        mai_channel_refuse(attempt->listener, attempt->request, NULL, 0);
    if (error != 0) {
        mai_log("cannot connect to %s: %s", it->host, mai_fabric_error(error));
        disconnect(it);
    }
}

static bool take_connect_request(server_session *it)
{
    pthread_mutex_lock(&lock);
    connect_request attempt = it->pending;
    it->pending.request = NULL;
    pthread_mutex_unlock(&lock);
    if (attempt.request)
        accept_connection(it, &attempt);
    return attempt.request != NULL;
}

static bool take_event(server_session *it)
{
    mai_channel_event event;
    if (!mai_channel_next_event(&it->connection, &event))
        return false;
    it->served.channel = data_channel(it);
    it->ready =
        event.kind == MAI_EVENT_CONNECTED && request_queue_open(&it->queue, &it->served) == 0;
    if (it->ready)
        session_memory_set_lingering(it->served.memory, false);
    else
        disconnect(it);
    return true;
}

static bool serve(server_session *it)
{
    const char *problem = NULL;
    int result = it->ready ? request_queue_progress(&it->queue, &it->served, &problem) : 0;
    if (problem)
        mai_log("a message from %s was refused: %s", it->host, problem);
    if (result < 0)
        disconnect(it);
    it->quiet_ns = result > 0 ? 0 : it->quiet_ns;
    return result != 0;
}

static void wait_for_events(server_session *it)
{
    struct pollfd fds[1 + 2 * 2] = {{.fd = it->wake_fd, .events = POLLIN}};
    mai_poll_set poll_set = {
        fds, 1, it->ready && request_queue_is_stalled(&it->queue) ? MAI_MILLISECOND / 4 : TICK};
    mai_channel_watch(&it->connection, &poll_set);
    mai_channel_watch(&it->fabric, &poll_set);
    uint64_t start = mai_now();
    mai_poll_set_wait(&poll_set);
    it->quiet_ns += mai_min(mai_now() - start, LONGEST_STEP);
    eventfd_t wakeups;
    if (fds[0].revents != 0)
        eventfd_read(it->wake_fd, &wakeups);
}

/*
 * Returns whether the session has expired. If so, it is unlisted, and no connection can reach it.
 */
static bool try_to_expire(server_session *it)
{
    uint64_t timeout = it->served.leaving ? 0 : it->served.timeout_ns;
    uint64_t most =
        it->connection.endpoint ? options.silence_ns : mai_min(timeout, options.silence_ns);
    if (it->quiet_ns < most)
        return false;
    pthread_mutex_lock(&lock);
    bool over = !it->pending.request;
    if (over) {
        mai_list_remove(&it->link);
        session_count--;
    }
    pthread_mutex_unlock(&lock);
    return over;
}

static void destroy(server_session *it)
{
    client_close(&it->served);
    request_queue_free(&it->queue);
    if (it->wake_fd >= 0)
        close(it->wake_fd);
    free(it);
}

static void *run(void *argument)
{
    server_session *it = argument;
    for (;;) {
        if (serve(it) || take_event(it) || take_connect_request(it))
            continue;
        if (try_to_expire(it))
            break;
        wait_for_events(it);
    }
    size_t bytes = session_memory_bytes(it->served.memory);
    if (!it->served.leaving && bytes > 0)
        mai_log("a client on %s has gone; its %s is free again", it->host, mai_size(bytes).text);
    disconnect(it);
    destroy(it);
    return NULL;
}

static bool start(server_session *it)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    bool started = pthread_create(&thread, &attributes, run, it) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

static bool create_locked(const connect_request *attempt)
{
    server_session *it = calloc(1, sizeof *it);
    if (!it)
        return false;
    it->pending = *attempt;
    it->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (it->wake_fd < 0 || !client_open(&it->served, &attempt->greeting) ||
        !request_queue_init(&it->queue, mai_session_secret(attempt->greeting.session)) ||
        !start(it)) {
        destroy(it);
        return false;
    }
    mai_list_append(&sessions, &it->link);
    session_count++;
    return true;
}

static mai_greeting_kind admit_locked(const connect_request *attempt, size_t most_sessions)
{
    mai_list_each (link, &sessions) {
        server_session *it = MAI_CONTAINER(link, server_session, link);
        if (!session_memory_belongs_to(it->served.memory, attempt->greeting.session))
            continue;
        if (it->pending.request)
            return MAI_GREETING_BUSY;
        it->pending = *attempt;
        eventfd_write(it->wake_fd, 1);
        return MAI_GREETING_WELCOME;
    }
    if (attempt->greeting.kind == MAI_GREETING_RESUME)
        return MAI_GREETING_NO_SESSION;
    return session_count < most_sessions && create_locked(attempt) ? MAI_GREETING_WELCOME
                                                                   : MAI_GREETING_BUSY;
}

mai_greeting_kind session_admit(const connect_request *attempt, size_t most_sessions)
{
    pthread_mutex_lock(&lock);
    mai_greeting_kind response = admit_locked(attempt, most_sessions);
    pthread_mutex_unlock(&lock);
    return response;
}
