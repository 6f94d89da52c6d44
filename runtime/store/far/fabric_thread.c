/*
 * Other threads put calls and transfers on two lists, and wake the fabric thread through an eventfd
 * if it is asleep. In each round the thread hands the calls to their sessions and the transfers to
 * fragments.h, reports the transfers that have finished, and lets each session make progress. After
 * a round in which nothing happened, it sleeps until a channel or the eventfd has an event, or for
 * at most TICK.
 */
#include "store/far/fabric_thread.h"

#include "os/descriptor.h"
#include "os/sys.h"
#include "os/thread.h"
#include "store/doorbell.h"
#include "store/far/fragments.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define TICK (50 * MAI_MILLISECOND)
/*
 * A longer gap between rounds means that this process was stopped. Only this much of the gap counts
 * towards a server's timeout.
 */
#define LONGEST_STEP (5 * TICK)
#define POLL (MAI_MILLISECOND / 4)
#define LEAVE_TIME (20 * MAI_MILLISECOND)

mai_session *mai_sessions;

static struct {
    void (*on_loss)(size_t server);
    atomic_bool running; /* the thread has started, and has its private descriptor table */
    pid_t process;
    pthread_mutex_t lock; /* guards the rest */
    mai_link rpcs, submitted, finished;
    bool asleep;
} fabric;

static int wake_fd = -1;

static void post(mai_link *list, mai_link *link)
{
    pthread_mutex_lock(&fabric.lock);
    mai_list_append(list, link);
    bool asleep = fabric.asleep;
    fabric.asleep = false;
    pthread_mutex_unlock(&fabric.lock);
    if (asleep)
        eventfd_write(wake_fd, 1);
}

static mai_link *take(mai_link *list)
{
    pthread_mutex_lock(&fabric.lock);
    mai_link *link = mai_list_empty(list) ? NULL : list->next;
    if (link)
        mai_list_remove(link);
    pthread_mutex_unlock(&fabric.lock);
    return link;
}

static void count_down(_Atomic uint32_t *countdown)
{
    if (--*countdown == 0)
        mai_futex_wake(countdown);
}

void mai_await_countdown(_Atomic uint32_t *countdown)
{
    for (uint32_t left; (left = *countdown) != 0;)
        mai_futex_wait(countdown, left);
}

static void finish_rpc(mai_task *task, const mai_message *reply, int error)
{
    mai_rpc *rpc = MAI_CONTAINER(task, mai_rpc, task);
    rpc->error = error;
    rpc->reply = reply ? reply->head : (mai_header){0};
    if (reply && rpc->reply_payload)
        memcpy(rpc->reply_payload, reply->payload,
               mai_min(reply->head.payload_bytes, rpc->capacity));
    count_down(&rpc->pending);
}

static void start_rpc(mai_rpc *rpc)
{
    rpc->task.finish = finish_rpc;
    rpc->pending = 1;
    post(&fabric.rpcs, &rpc->task.link);
}

int mai_rpc_call(mai_rpc *rpc)
{
    start_rpc(rpc);
    mai_await_countdown(&rpc->pending);
    return rpc->error;
}

int mai_rpc_send_header(size_t server, mai_header request)
{
    return mai_rpc_call(&(mai_rpc){.task.request.head = request, .server = server});
}

bool mai_fabric_thread_is_ours(void)
{
    return fabric.process == getpid();
}

void mai_fabric_thread_leave(void)
{
    static mai_rpc requests[MAI_MAX_SERVERS];
    if (!mai_fabric_thread_is_ours())
        return;
    for (size_t i = 0; i < mai_settings.servers.count; i++) {
        requests[i] = (mai_rpc){.task.request.head.kind = MAI_REQUEST_LEAVE, .server = i};
        start_rpc(&requests[i]);
    }
    uint64_t deadline = mai_now() + LEAVE_TIME;
    for (size_t i = 0; i < mai_settings.servers.count; i++) {
        while (requests[i].pending && mai_now() < deadline)
            mai_sleep(POLL);
    }
}

void mai_fabric_thread_submit(mai_transfer *transfer)
{
    post(&fabric.submitted, &transfer->link);
}

mai_transfer *mai_fabric_thread_reap(void)
{
    mai_link *link = take(&fabric.finished);
    return link ? MAI_CONTAINER(link, mai_transfer, link) : NULL;
}

static bool take_work(int doorbell)
{
    bool any = false;
    for (mai_link *link; (link = take(&fabric.rpcs)) != NULL; any = true) {
        mai_rpc *rpc = MAI_CONTAINER(link, mai_rpc, task.link);
        mai_session_post(&mai_sessions[rpc->server], &rpc->task);
    }
    for (mai_link *link; (link = take(&fabric.submitted)) != NULL; any = true)
        mai_fragments_add(MAI_CONTAINER(link, mai_transfer, link));
    for (mai_transfer *finished; (finished = mai_fragments_progress()) != NULL; any = true) {
        if (finished->countdown) {
            count_down(finished->countdown);
            continue;
        }
        pthread_mutex_lock(&fabric.lock);
        mai_list_append(&fabric.finished, &finished->link);
        pthread_mutex_unlock(&fabric.lock);
        eventfd_write(doorbell, 1);
    }
    return any;
}

static bool progress_session(size_t server, uint64_t elapsed)
{
    mai_session *session = &mai_sessions[server];
    bool was_lost = session->lost;
    bool any = mai_session_progress(session, elapsed);
    if (session->lost == was_lost)
        return any;
    fabric.on_loss(server);
    mai_session_abandon(session);
    return true;
}

static void wait_for_events(int wake)
{
    struct pollfd fds[1 + 4 * MAI_MAX_SERVERS] = {{.fd = wake, .events = POLLIN}};
    mai_poll_set poll_set = {fds, 1, TICK};
    for (size_t i = 0; i < mai_settings.servers.count; i++)
        mai_session_watch(&mai_sessions[i], &poll_set);
    pthread_mutex_lock(&fabric.lock);
    bool idle = mai_list_empty(&fabric.rpcs) && mai_list_empty(&fabric.submitted);
    fabric.asleep = idle;
    pthread_mutex_unlock(&fabric.lock);
    if (idle)
        mai_poll_set_wait(&poll_set);
    pthread_mutex_lock(&fabric.lock);
    fabric.asleep = false;
    pthread_mutex_unlock(&fabric.lock);
    eventfd_t wakeups;
    if (fds[0].revents != 0)
        eventfd_read(wake, &wakeups);
}

static void run(void)
{
    const int kept[] = {wake_fd, mai_doorbell()};
    mai_descriptors_go_private(kept, MAI_COUNT(kept));
    fabric.running = true;
    for (uint64_t before = mai_now();;) {
        uint64_t now = mai_now();
        bool any = take_work(kept[1]);
        for (size_t i = 0; i < mai_settings.servers.count; i++)
            any |= progress_session(i, mai_min(now - before, LONGEST_STEP));
        before = now;
        if (!any)
            wait_for_events(kept[0]);
    }
}

static int open_sessions(void)
{
    bool inherited = mai_sessions != NULL;
    if (!inherited)
        mai_sessions = mai_map_pages(mai_settings.servers.count * sizeof *mai_sessions);
    int error = mai_sessions ? 0 : -ENOMEM;
    for (size_t i = 0; error == 0 && i < mai_settings.servers.count; i++) {
        bool lost = mai_sessions[i].lost;
        if (inherited)
            mai_session_forget(&mai_sessions[i]);
        error = mai_session_open(&mai_sessions[i], &mai_settings.servers.address[i]);
        mai_sessions[i].lost = lost;
    }
    return error;
}

int mai_fabric_thread_start(void (*on_loss)(size_t server))
{
    fabric.on_loss = on_loss;
    fabric.running = fabric.asleep = false;
    fabric.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    fabric.rpcs = (mai_link)MAI_LIST_INIT(fabric.rpcs);
    fabric.submitted = (mai_link)MAI_LIST_INIT(fabric.submitted);
    fabric.finished = (mai_link)MAI_LIST_INIT(fabric.finished);
    mai_descriptor_close(&wake_fd);
    wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    int error = wake_fd >= 0 ? mai_doorbell_open() : -errno;
    mai_descriptor_keep(&wake_fd);
    error = error == 0 ? mai_fragments_start() : error;
    error = error == 0 ? open_sessions() : error;
    error = error == 0 ? mai_start_thread(run, "mai-fabric") : error;
    for (size_t i = 0; error == 0 && i < mai_settings.servers.count; i++) {
        while (!fabric.running || (!mai_sessions[i].opened && !mai_sessions[i].lost))
            mai_sleep(POLL);
    }
    fabric.process = error == 0 ? getpid() : 0;
    return error;
}
