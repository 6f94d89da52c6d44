#include "store/far/courier.h"

#include "os/descriptor.h"
#include "os/sys.h"
#include "os/thread.h"
#include "store/doorbell.h"
#include "store/far/pieces.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define TICK (50 * MAI_MILLISECOND)
/* After a longer gap the process has been stopped, which is not the server's fault. */
#define LONGEST_STEP (5 * TICK)
#define POLL (MAI_MILLISECOND / 4)
#define LEAVE_TIME (20 * MAI_MILLISECOND)

mai_session *mai_sessions;

static struct {
    void (*on_loss)(size_t server);
    atomic_bool running; /* it has its own descriptors */
    pid_t process;
    pthread_mutex_t lock; /* guards the rest */
    mai_link questions, submitted, finished;
    bool asleep;
} courier;

static int alarm_fd = -1;

static void post(mai_link *list, mai_link *link)
{
    pthread_mutex_lock(&courier.lock);
    mai_list_append(list, link);
    bool asleep = courier.asleep;
    courier.asleep = false;
    pthread_mutex_unlock(&courier.lock);
    if (asleep)
        eventfd_write(alarm_fd, 1);
}

static mai_link *take(mai_link *list)
{
    pthread_mutex_lock(&courier.lock);
    mai_link *link = mai_list_empty(list) ? NULL : list->next;
    if (link)
        mai_list_remove(link);
    pthread_mutex_unlock(&courier.lock);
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

static void answer(mai_task *task, const mai_message *reply, int error)
{
    mai_question *question = MAI_CONTAINER(task, mai_question, task);
    question->error = error;
    question->answer = reply ? reply->head : (mai_header){0};
    if (reply && question->text)
        memcpy(question->text, reply->payload,
               mai_min(reply->head.payload_bytes, question->capacity));
    count_down(&question->unanswered);
}

static void pose(mai_question *question)
{
    question->task.finish = answer;
    question->unanswered = 1;
    post(&courier.questions, &question->task.link);
}

int mai_ask(mai_question *question)
{
    pose(question);
    mai_await_countdown(&question->unanswered);
    return question->error;
}

int mai_tell(size_t server, mai_header request)
{
    return mai_ask(&(mai_question){.task.request.head = request, .server = server});
}

bool mai_courier_is_ours(void)
{
    return courier.process == getpid();
}

void mai_courier_take_leave(void)
{
    static mai_question farewells[MAI_MAX_SERVERS];
    if (!mai_courier_is_ours())
        return;
    for (size_t i = 0; i < mai_settings.servers.count; i++) {
        farewells[i] = (mai_question){.task.request.head.kind = MAI_ASK_LEAVE, .server = i};
        pose(&farewells[i]);
    }
    uint64_t deadline = mai_now() + LEAVE_TIME;
    for (size_t i = 0; i < mai_settings.servers.count; i++) {
        while (farewells[i].unanswered && mai_now() < deadline)
            mai_sleep(POLL);
    }
}

void mai_courier_submit(mai_transfer *transfer)
{
    post(&courier.submitted, &transfer->link);
}

mai_transfer *mai_courier_reap(void)
{
    mai_link *link = take(&courier.finished);
    return link ? MAI_CONTAINER(link, mai_transfer, link) : NULL;
}

static bool take_work(int doorbell)
{
    bool any = false;
    for (mai_link *link; (link = take(&courier.questions)) != NULL; any = true) {
        mai_question *question = MAI_CONTAINER(link, mai_question, task.link);
        mai_session_post(&mai_sessions[question->server], &question->task);
    }
    for (mai_link *link; (link = take(&courier.submitted)) != NULL; any = true)
        mai_pieces_add(MAI_CONTAINER(link, mai_transfer, link));
    for (mai_transfer *over; (over = mai_pieces_attend()) != NULL; any = true) {
        if (over->countdown) {
            count_down(over->countdown);
            continue;
        }
        pthread_mutex_lock(&courier.lock);
        mai_list_append(&courier.finished, &over->link);
        pthread_mutex_unlock(&courier.lock);
        eventfd_write(doorbell, 1);
    }
    return any;
}

static bool attend(size_t server, uint64_t elapsed)
{
    mai_session *session = &mai_sessions[server];
    bool was_lost = session->lost;
    bool any = mai_session_attend(session, elapsed);
    if (session->lost == was_lost)
        return any;
    courier.on_loss(server);
    mai_session_abandon(session);
    return true;
}

static void rest(int alarm)
{
    struct pollfd fds[1 + 4 * MAI_MAX_SERVERS] = {{.fd = alarm, .events = POLLIN}};
    mai_vigil vigil = {fds, 1, TICK};
    for (size_t i = 0; i < mai_settings.servers.count; i++)
        mai_session_watch(&mai_sessions[i], &vigil);
    pthread_mutex_lock(&courier.lock);
    bool idle = mai_list_empty(&courier.questions) && mai_list_empty(&courier.submitted);
    courier.asleep = idle;
    pthread_mutex_unlock(&courier.lock);
    if (idle)
        mai_vigil_keep(&vigil);
    pthread_mutex_lock(&courier.lock);
    courier.asleep = false;
    pthread_mutex_unlock(&courier.lock);
    eventfd_t rings;
    if (fds[0].revents != 0)
        eventfd_read(alarm, &rings);
}

static void run(void)
{
    const int kept[] = {alarm_fd, mai_doorbell()};
    mai_descriptors_go_private(kept, MAI_COUNT(kept));
    courier.running = true;
    for (uint64_t before = mai_now();;) {
        uint64_t now = mai_now();
        bool any = take_work(kept[1]);
        for (size_t i = 0; i < mai_settings.servers.count; i++)
            any |= attend(i, mai_min(now - before, LONGEST_STEP));
        before = now;
        if (!any)
            rest(kept[0]);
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

int mai_courier_start(void (*on_loss)(size_t server))
{
    courier.on_loss = on_loss;
    courier.running = courier.asleep = false;
    courier.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    courier.questions = (mai_link)MAI_LIST_INIT(courier.questions);
    courier.submitted = (mai_link)MAI_LIST_INIT(courier.submitted);
    courier.finished = (mai_link)MAI_LIST_INIT(courier.finished);
    mai_descriptor_close(&alarm_fd);
    alarm_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    int error = alarm_fd >= 0 ? mai_doorbell_open() : -errno;
    mai_descriptor_keep(&alarm_fd);
    error = error == 0 ? mai_pieces_start() : error;
    error = error == 0 ? open_sessions() : error;
    error = error == 0 ? mai_start_thread(run, "mai-courier") : error;
    for (size_t i = 0; error == 0 && i < mai_settings.servers.count; i++) {
        while (!courier.running || (!mai_sessions[i].opened && !mai_sessions[i].lost))
            mai_sleep(POLL);
    }
    courier.process = error == 0 ? getpid() : 0;
    return error;
}
