/*
 * fabric serve HOST MIB, and fabric PORT HOST MIB WRITES_PER_100: the raw rate of libfabric's tcp
 * provider, in bytes a second. It makes one-sided transfers of 2 MiB between huge pages, in sweeps
 * over that much remote memory and with that fraction of writes, and does nothing with the data.
 * Reports the best of several depths. The server prints its port.
 */
#include "os/sys.h"
#include "store/far/channel.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TRANSFER (2 * MAI_MIB)
#define MAX_DEPTH 8
#define KEY 1
#define MEASURING_TIME MAI_SECOND

static mai_channel channel;
static char no_messages[MAI_KIB];

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "fabric: cannot %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static char *make_memory(size_t bytes)
{
    char *memory = mai_reserve(bytes, TRANSFER);
    require(memory && mai_commit(memory, bytes, true) == 0, "allocate");
    return memset(memory, 1, bytes);
}

static void rest(mai_channel *watched)
{
    struct pollfd fds[2];
    mai_poll_set poll_set = {fds, 0, MAI_SECOND};
    mai_channel_watch(watched, &poll_set);
    mai_poll_set_wait(&poll_set);
}

static mai_channel_event await_event(mai_channel *watched)
{
    mai_channel_event event;
    while (!mai_channel_next_event(watched, &event))
        rest(watched);
    return event;
}

static void serve(mai_address *address, size_t bytes)
{
    char *memory = make_memory(bytes);
    mai_channel listener = {0};
    mai_registration registration;
    require(mai_channel_listen(&listener, address) == 0, "listen");
    printf("%u\n", address->port);
    fflush(stdout);
    require(mai_channel_accept(&channel, &listener, await_event(&listener).request, NULL, 0) == 0 &&
                mai_channel_expose(&channel, memory, bytes, KEY, &registration) == 0 &&
                await_event(&channel).kind == MAI_EVENT_CONNECTED &&
                mai_channel_use_buffers(&channel, no_messages, sizeof no_messages) == 0,
            "accept");
    mai_channel_event event;
    mai_operation *operation;
    for (size_t size; !mai_channel_next_event(&channel, &event); rest(&channel))
        mai_channel_complete(&channel, &operation, &size);
}

static void post(mai_operation *operation, char *buffers, size_t bytes, size_t writes_per_100)
{
    static size_t posted;
    bool write = (posted + 1) * writes_per_100 / 100 > posted * writes_per_100 / 100;
    mai_registration remote = {.key = KEY, .address = posted++ * TRANSFER % bytes};
    operation->kind = write ? MAI_OPERATION_WRITE : MAI_OPERATION_READ;
    require(mai_channel_post(&channel, operation, buffers + operation->number * TRANSFER, TRANSFER,
                             &remote) == 0,
            "transfer");
}

static double rate_at(unsigned depth, char *buffers, size_t bytes, size_t writes_per_100)
{
    mai_operation operations[MAX_DEPTH];
    uint64_t start = mai_now();
    size_t finished = 0;
    for (unsigned i = 0; i < depth; i++) {
        operations[i].number = i;
        post(&operations[i], buffers, bytes, writes_per_100);
    }
    for (unsigned in_flight = depth; in_flight > 0;) {
        mai_operation *operation;
        size_t size;
        int result = mai_channel_complete(&channel, &operation, &size);
        require(result >= 0, "complete a transfer");
        finished += (size_t)result;
        if (result == 0)
            rest(&channel);
        else if (mai_now() - start < MEASURING_TIME)
            post(operation, buffers, bytes, writes_per_100);
        else
            in_flight--;
    }
    return (double)(finished * TRANSFER) * MAI_SECOND / (double)(mai_now() - start);
}

int main(int argc, char **argv)
{
    require(argc >= 4, "read its arguments");
    mai_address address = {.port = (uint16_t)strtoul(argv[1], NULL, 10), .text = ":"};
    snprintf(address.host, sizeof address.host, "%s", argv[2]);
    size_t bytes = strtoul(argv[3], NULL, 10) * MAI_MIB;
    mai_fabric_load();
    if (argc == 4) {
        serve(&address, bytes);
        return EXIT_SUCCESS;
    }
    char *buffers = make_memory(MAX_DEPTH * TRANSFER);
    require(mai_channel_dial(&channel, &address, NULL, 0) == 0 &&
                await_event(&channel).kind == MAI_EVENT_CONNECTED &&
                mai_channel_use_buffers(&channel, no_messages, sizeof no_messages) == 0,
            "connect");
    double best = 0;
    for (unsigned depth = 2; depth <= MAX_DEPTH; depth *= 2) {
        double rate = rate_at(depth, buffers, bytes, strtoul(argv[4], NULL, 10));
        best = rate > best ? rate : best;
    }
    printf("speed %.0f\n", best);
}
