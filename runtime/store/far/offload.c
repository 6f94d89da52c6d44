#include "store/far/offload.h"

#include "os/log.h"
#include "store/far/courier.h"
#include "store/far/far.h"
#include "store/far/units.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#define NO_SERVER SIZE_MAX

static bool writes(const mai_errand *errand)
{
    bool any = false;
    for (size_t i = 0; i < errand->strand_count; i++)
        any |= errand->uses[i] & MAI_STRAND_WRITES;
    return any;
}

/* A kernel that wrote would have to succeed on both copies or on neither. */
static bool would_run(size_t server, const mai_errand *errand)
{
    return mai_sessions[server].offloads && !mai_sessions[server].lost &&
           mai_works(MAI_WITH_OFFLOAD) && (mai_settings.replicas == 1 || !writes(errand));
}

bool mai_offload_is_offered(const mai_errand *errand)
{
    bool any = false;
    for (size_t i = 0; i < mai_settings.servers.count; i++)
        any |= would_run(i, errand);
    return any;
}

static mai_unit *unit_of(const mai_offload *run, size_t strand)
{
    return mai_unit_at(run->strands[strand].slot, run->strands[strand].skip);
}

static size_t copy_on(const mai_unit *unit, size_t server)
{
    size_t copy = 0;
    while (copy < unit->copies && unit->servers[copy] != server)
        copy++;
    return copy;
}

static size_t server_for(const mai_offload *run)
{
    const mai_unit *first = unit_of(run, 0);
    for (size_t copy = 0; copy < first->copies; copy++) {
        size_t server = first->servers[copy];
        bool all = would_run(server, run->errand);
        for (size_t i = 1; i < run->errand->strand_count; i++)
            all &= copy_on(unit_of(run, i), server) < unit_of(run, i)->copies;
        if (all)
            return server;
    }
    return NO_SERVER;
}

bool mai_offload_is_possible(const mai_offload *run)
{
    return server_for(run) != NO_SERVER;
}

static bool describe(const mai_offload *run, size_t server, mai_call *call)
{
    const mai_errand *errand = run->errand;
    *call = (mai_call){
        .module = run->module, .count = run->count, .strand_count = errand->strand_count};
    snprintf(call->name, sizeof call->name, "%s", errand->name);
    memcpy(call->state, run->state, errand->state_words * sizeof *run->state);
    for (size_t i = 0; i < errand->strand_count; i++) {
        const mai_far_strand *strand = &run->strands[i];
        if (mai_far_make_real(strand->slot, strand->skip) != 0)
            return false;
        call->strands[i] = (struct mai_call_strand){
            .spot = mai_unit_spot(unit_of(run, i), copy_on(unit_of(run, i), server)),
            .offset = (uint32_t)(strand->skip % MAI_UNIT_BYTES),
            .stride = run->count > 1 ? (int32_t)strand->stride : 0,
            .bytes = errand->bytes[i],
            .uses = errand->uses[i],
        };
    }
    return true;
}

static int load(const mai_offload *run, mai_question *question)
{
    static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
    const mai_errand *errand = run->errand;
    int error = 0;
    pthread_mutex_lock(&one_at_a_time);
    for (uint32_t sent = 0; error == 0 && sent < errand->module_bytes; sent += MAI_MAX_PAYLOAD) {
        question->task.request = (mai_message){
            {.kind = MAI_ASK_LOAD,
             .payload_bytes = (uint32_t)mai_min(errand->module_bytes - sent, MAI_MAX_PAYLOAD),
             .count = errand->module_bytes,
             .offset = sent,
             .value = run->module},
            errand->module + sent};
        error = mai_ask(question);
    }
    pthread_mutex_unlock(&one_at_a_time);
    return error;
}

static int ask_to_run(const mai_call *call, mai_question *question)
{
    question->task.request =
        (mai_message){{.kind = MAI_ASK_RUN, .payload_bytes = sizeof *call}, (const char *)call};
    int error = mai_ask(question);
    return error == 0 && question->answer.payload_bytes != sizeof(mai_outcome) ? -EPROTO : error;
}

/* The server's words are shown as text, whatever they are. */
static void report_failure(mai_question *question, int error)
{
    size_t length = mai_min(question->answer.payload_bytes, question->capacity - 1);
    question->text[length] = '\0';
    for (char *letter = question->text; *letter; letter++) {
        if (*letter < ' ' || *letter > '~')
            *letter = '?';
    }
    const char *server = mai_sessions[question->server].dial.address->text;
    const char *cause = length > 0 ? question->text : strerror(-error);
    if (error == -EOWNERDEAD || error == -EPROTO)
        mai_fatal("a loop that memory server %s was running has failed after it had begun to "
                  "write: %s; set MAI_DISABLE=offload",
                  server, cause);
    if (atomic_exchange(&mai_sessions[question->server].offloads, false))
        mai_log("memory server %s could not run a loop: %s; such loops run here from now on",
                server, cause);
}

bool mai_offload_run(mai_offload *run)
{
    mai_call call;
    mai_outcome outcome;
    mai_question question = {
        .server = server_for(run), .text = (char *)&outcome, .capacity = sizeof outcome};
    if (question.server == NO_SERVER || !describe(run, question.server, &call))
        return false;
    int error = ask_to_run(&call, &question);
    run->loaded = error == -ENOENT;
    if (run->loaded) {
        error = load(run, &question);
        error = error == 0 ? ask_to_run(&call, &question) : error;
    }
    if (error == 0 && outcome.done > run->count)
        error = -EPROTO;
    if (error != 0) {
        report_failure(&question, error);
        return false;
    }
    run->done = outcome.done;
    memcpy(run->state, outcome.state, run->errand->state_words * sizeof *run->state);
    for (size_t i = 0; i < run->errand->strand_count; i++)
        unit_of(run, i)->sum += outcome.changes[i];
    return true;
}
