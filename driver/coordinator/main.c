/* `mai coordinator`: the socket that it listens on, and its main loop. */
#include "driver/command.h"
#include "driver/coordinator/clients.h"
#include "driver/subcommands.h"
#include "os/log.h"
#include "os/settings_parser.h"
#include "os/sys.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MOST_CLIENTS 1000
#define REVIEW_INTERVAL (2 * MAI_REQUEST_INTERVAL)

static volatile sig_atomic_t stopping;
static client *clients[MOST_CLIENTS];
static size_t client_count;

static void stop(int number)
{
    (void)number;
    stopping = 1;
}

static int open_socket(void)
{
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        die("cannot open a socket: %s", strerror(errno));
    return fd;
}

/* Removes the socket that a killed coordinator has left behind, and never any other file. */
static void remove_if_stale(const struct sockaddr_un *address, socklen_t length)
{
    struct stat info;
    if (lstat(address->sun_path, &info) != 0 || !S_ISSOCK(info.st_mode) || info.st_uid != geteuid())
        return;
    int fd = open_socket();
    if (connect(fd, (const struct sockaddr *)address, length) != 0 && errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(fd);
}

static int start_listening(void)
{
    struct sockaddr_un address;
    socklen_t length = mai_coordinator_address(&address);
    const char *name = *address.sun_path ? address.sun_path : format("@%s", address.sun_path + 1);
    remove_if_stale(&address, length);
    umask(S_IRWXG | S_IRWXO);
    int fd = open_socket();
    if (bind(fd, (struct sockaddr *)&address, length) != 0 || listen(fd, SOMAXCONN) != 0)
        die("cannot listen at %s: %s%s", name, strerror(errno),
            errno == EADDRINUSE
                ? "; if that is no coordinator of yours, set MAI_COORDINATOR to another path"
                : "");
    mai_log("the coordinator listens at %s", name);
    return fd;
}

/* Makes room for a new client by dropping one that has never sent a request. */
static void drop_silent_client(void)
{
    for (size_t i = 0; i < client_count; i++) {
        if (clients[i]->last_request_at == 0) {
            drop_client(clients[i]);
            clients[i] = clients[--client_count];
            return;
        }
    }
}

/* Accepts one client. Returns false if there is no room, so that accepting should pause. */
static bool accept_one(int listener)
{
    if (client_count == MOST_CLIENTS)
        drop_silent_client();
    if (client_count == MOST_CLIENTS)
        return false;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    bool exhausted = fd < 0 && (errno == EMFILE || errno == ENFILE);
    if (exhausted)
        drop_silent_client();
    client *admitted = fd >= 0 ? admit_client(fd) : NULL;
    if (admitted)
        clients[client_count++] = admitted;
    return !exhausted;
}

static void serve_until(int listener, uint64_t deadline)
{
    static struct pollfd watched[MOST_CLIENTS + 1];
    for (uint64_t now; !stopping && (now = mai_now()) < deadline;) {
        size_t count = client_count;
        for (size_t i = 0; i < count; i++)
            watched[i] = (struct pollfd){.fd = clients[i]->fd, .events = POLLIN};
        watched[count] = (struct pollfd){.fd = listener, .events = POLLIN};
        if (poll(watched, count + 1, (int)((deadline - now) / MAI_MILLISECOND) + 1) <= 0)
            continue;
        for (size_t i = count; i-- > 0;) {
            if (watched[i].revents == 0 || serve_client(clients[i]))
                continue;
            drop_client(clients[i]);
            clients[i] = clients[--client_count];
        }
        if (watched[count].revents != 0 && !accept_one(listener))
            listener = -1;
    }
}

int run_coordinator(char **arguments)
{
    expect_no_more(arguments);
    mai_settings_load();
    if (!mai_settings.coordinator)
        die("MAI_COORDINATOR is off; unset it, or set it to the path of a socket");
    struct sigaction stopper = {.sa_handler = stop};
    sigaction(SIGINT, &stopper, NULL);
    sigaction(SIGTERM, &stopper, NULL);
    signal(SIGPIPE, SIG_IGN);
    int listener = start_listening();
    while (!stopping) {
        serve_until(listener, mai_now() + REVIEW_INTERVAL);
        review_clients(clients, client_count);
    }
    if (*mai_settings.coordinator)
        unlink(mai_settings.coordinator);
    return EXIT_SUCCESS;
}
