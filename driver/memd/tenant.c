#include "driver/memd/tenant.h"

#include "driver/memd/counter.h"
#include "driver/memd/options.h"
#include "os/log.h"
#include "os/sys.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define TICK (MAI_SECOND / 4)
/* After a longer gap the server has been stopped, which is not the client's fault. */
#define LONGEST_STEP (4 * TICK)
#define STACK_BYTES MAI_MIB

typedef struct tenant {
    mai_link link;
    visit next_call; /* guarded by `lock`; there is none if it has no request */
    int alarm;

    char host[MAI_MAX_HOST];
    mai_channel connection, fabric;
    bool ready;
    uint64_t quiet_ns;
    client served;
    counter desk;
} tenant;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static mai_link tenants = MAI_LIST_INIT(tenants);
static size_t tenant_count;

static mai_channel *data_channel(tenant *it)
{
    return it->fabric.endpoint ? &it->fabric : &it->connection;
}

static void hang_up(tenant *it)
{
    estate_hide(it->served.memory);
    mai_channel_close(&it->fabric);
    mai_channel_close(&it->connection);
    it->served.channel = NULL;
    it->ready = false;
    it->quiet_ns = 0;
    estate_set_lingering(it->served.memory, true);
}

static int open_fabric(tenant *it, const mai_greeting *greeting, char *name)
{
    int error = mai_channel_open(&it->fabric, options.provider, it->host, name);
    return error == 0 ? mai_channel_meet(&it->fabric, greeting->name) : error;
}

static void receive(tenant *it, const visit *call)
{
    hang_up(it);
    mai_request_host(call->request, it->host, sizeof it->host);
    mai_greeting welcome = mai_greeting_of(MAI_GREETING_WELCOME);
    welcome.capacity = options.capacity;
    welcome.offloads = options.worker != NULL;
    memcpy(welcome.nonce, call->greeting.nonce, sizeof welcome.nonce);
    int error = options.provider ? open_fabric(it, &call->greeting, welcome.name) : 0;
    mai_greeting_sign(&welcome);
    if (error == 0)
        error = mai_channel_accept(&it->connection, call->listener, call->request, &welcome,
                                   sizeof welcome);
    else
        mai_channel_refuse(call->listener, call->request, NULL, 0);
    if (error != 0) {
        mai_log("cannot connect to %s: %s", it->host, mai_fabric_error(error));
        hang_up(it);
    }
}

static bool take_call(tenant *it)
{
    pthread_mutex_lock(&lock);
    visit call = it->next_call;
    it->next_call.request = NULL;
    pthread_mutex_unlock(&lock);
    if (call.request)
        receive(it, &call);
    return call.request != NULL;
}

static bool take_event(tenant *it)
{
    mai_channel_event event;
    if (!mai_channel_next_event(&it->connection, &event))
        return false;
    it->served.channel = data_channel(it);
    it->ready = event.kind == MAI_EVENT_CONNECTED && counter_open(&it->desk, &it->served) == 0;
    if (it->ready)
        estate_set_lingering(it->served.memory, false);
    else
        hang_up(it);
    return true;
}

static bool serve(tenant *it)
{
    const char *fault = NULL;
    int result = it->ready ? counter_attend(&it->desk, &it->served, &fault) : 0;
    if (fault)
        mai_log("a message from %s was refused: %s", it->host, fault);
    if (result < 0)
        hang_up(it);
    it->quiet_ns = result > 0 ? 0 : it->quiet_ns;
    return result != 0;
}

static void rest(tenant *it)
{
    struct pollfd fds[1 + 2 * 2] = {{.fd = it->alarm, .events = POLLIN}};
    mai_vigil vigil = {fds, 1,
                       it->ready && counter_is_stalled(&it->desk) ? MAI_MILLISECOND / 4 : TICK};
    mai_channel_watch(&it->connection, &vigil);
    mai_channel_watch(&it->fabric, &vigil);
    uint64_t start = mai_now();
    mai_vigil_keep(&vigil);
    it->quiet_ns += mai_min(mai_now() - start, LONGEST_STEP);
    eventfd_t rings;
    if (fds[0].revents != 0)
        eventfd_read(it->alarm, &rings);
}

/* If so, no call can reach it any more. */
static bool is_over(tenant *it)
{
    uint64_t patience = it->served.leaving ? 0 : it->served.patience_ns;
    uint64_t most =
        it->connection.endpoint ? options.silence_ns : mai_min(patience, options.silence_ns);
    if (it->quiet_ns < most)
        return false;
    pthread_mutex_lock(&lock);
    bool over = !it->next_call.request;
    if (over) {
        mai_list_remove(&it->link);
        tenant_count--;
    }
    pthread_mutex_unlock(&lock);
    return over;
}

static void destroy(tenant *it)
{
    client_close(&it->served);
    counter_free(&it->desk);
    if (it->alarm >= 0)
        close(it->alarm);
    free(it);
}

static void *run(void *argument)
{
    tenant *it = argument;
    for (;;) {
        if (serve(it) || take_event(it) || take_call(it))
            continue;
        if (is_over(it))
            break;
        rest(it);
    }
    size_t bytes = estate_bytes(it->served.memory);
    if (!it->served.leaving && bytes > 0)
        mai_log("a client on %s has gone; its %s is free again", it->host, mai_size(bytes).text);
    hang_up(it);
    destroy(it);
    return NULL;
}

static bool start(tenant *it)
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

static bool create_locked(const visit *call)
{
    tenant *it = calloc(1, sizeof *it);
    if (!it)
        return false;
    it->next_call = *call;
    it->alarm = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (it->alarm < 0 || !client_open(&it->served, &call->greeting) ||
        !counter_init(&it->desk, mai_session_secret(call->greeting.session)) || !start(it)) {
        destroy(it);
        return false;
    }
    mai_list_append(&tenants, &it->link);
    tenant_count++;
    return true;
}

static mai_greeting_kind admit_locked(const visit *call, size_t most_tenants)
{
    mai_list_each (link, &tenants) {
        tenant *it = MAI_CONTAINER(link, tenant, link);
        if (!estate_is_of(it->served.memory, call->greeting.session))
            continue;
        if (it->next_call.request)
            return MAI_GREETING_BUSY;
        it->next_call = *call;
        eventfd_write(it->alarm, 1);
        return MAI_GREETING_WELCOME;
    }
    if (call->greeting.kind == MAI_GREETING_RESUME)
        return MAI_GREETING_NO_SESSION;
    return tenant_count < most_tenants && create_locked(call) ? MAI_GREETING_WELCOME
                                                              : MAI_GREETING_BUSY;
}

mai_greeting_kind tenant_admit(const visit *call, size_t most_tenants)
{
    pthread_mutex_lock(&lock);
    mai_greeting_kind verdict = admit_locked(call, most_tenants);
    pthread_mutex_unlock(&lock);
    return verdict;
}
