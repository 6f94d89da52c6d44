/*
 * mai-memd is the server that holds the cold lines of programs on other nodes.
 *
 * The main thread accepts connections (acceptor.h). Each client gets a session with a thread of its
 * own (session.h). That thread receives requests (request_queue.h) and carries them out (client.h)
 * on the client's memory (session_memory.h). Offloaded loops run in a separate process (runner.h).
 */
#include "driver/command.h"
#include "driver/memd/acceptor.h"
#include "driver/memd/options.h"
#include "os/log.h"
#include "os/memory.h"
#include "store/far/auth.h"

#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>

/* The descriptors for one client's connection, queues, memory and worker, with some to spare. */
#define DESCRIPTORS_EACH 24

static size_t most_clients(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
    getrlimit(RLIMIT_NOFILE, &limit);
    return mai_less(limit.rlim_cur / DESCRIPTORS_EACH, 1);
}

/*
 * Warns if the server could be killed for its memory use, since all its clients would lose their
 * data.
 */
static void check_capacity(void)
{
    size_t limit = mai_min(mai_memory_limit()->hard_bytes, mai_machine_memory());
    if (options.capacity > limit)
        mai_log("--capacity is %s, but the server is killed if it takes more than %s",
                mai_size(options.capacity).text, mai_size(limit).text);
}

static void check_provider(void)
{
    mai_channel temporary = {0};
    char name[MAI_NAME_BYTES];
    int error = mai_channel_open(&temporary, options.provider, options.listen.host, name);
    if (error != 0)
        die("cannot use --provider %s: %s", options.provider, mai_fabric_error(error));
    mai_channel_close(&temporary);
}

int main(int argc, char **argv)
{
    (void)argc;
    read_options(argv + 1);
    mai_auth_read_token(options.token_file);
    /* Forbid core dumps and tracing, because this process has the token and its clients' data. */
    prctl(PR_SET_DUMPABLE, 0);
    signal(SIGPIPE, SIG_IGN);
    mai_auth_load();
    mai_fabric_load();
    check_capacity();
    if (options.provider)
        check_provider();

    mai_channel listener = {0};
    int error = mai_channel_listen(&listener, &options.listen);
    if (error != 0)
        die("cannot listen on %s: %s", options.listen.text, mai_fabric_error(error));
    printf("listening on %s\n", options.listen.text);
    fflush(stdout);
    run_acceptor(&listener, most_clients());
}
