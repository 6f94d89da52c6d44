#include "driver/metrics.h"

#include "driver/command.h"
#include "os/base.h"

#include <inttypes.h>
#include <jansson.h>
#include <math.h>
#include <string.h>

#define OF_POOLS(field) offsetof(job, pools.field)
#define LATENCY "pool_allocation_seconds"
/* Enough significant digits for any time in microseconds, and too few to show rounding errors. */
#define REAL_DIGITS 15

static const struct metric {
    const char *name, *help;
    size_t offset;
} metrics[] = {
    {"limit_bytes", "The memory limit, or 0.", offsetof(job, status.limit_bytes)},
    {"footprint_bytes", "Managed allocations.", offsetof(job, status.footprint_bytes)},
    {"resident_bytes", "All that the process has in memory.", offsetof(job, resident_bytes)},
    {"cold_bytes", "Of the footprint, in the store.", offsetof(job, status.cold_bytes)},
    {"read_bytes_total", "Read from the store by MAI.", offsetof(job, status.read_bytes)},
    {"written_bytes_total", "Written to it by MAI.", offsetof(job, status.written_bytes)},
    {"stall_seconds_total", "Time that loops waited for lines.", offsetof(job, status.stall_ns)},
    {"faults_total", "Unannounced accesses that waited.", offsetof(job, status.faults)},
    {"soft_bytes", "Soft memory that is held.", offsetof(job, status.soft_bytes)},
    {"grant_bytes", "What the coordinator has granted, or 0.", offsetof(job, status.grant_bytes)},
    {"pool_capacity_bytes", "What its pools may have in memory.", OF_POOLS(capacity_bytes)},
    {"pool_used_bytes", "Of that, what blocks take.", OF_POOLS(used_bytes)},
    {"pool_stranded_bytes", "Of that, what is in gaps.", OF_POOLS(stranded_bytes)},
    {"pool_allocated_bytes", "All blocks, wherever they are.", OF_POOLS(allocated_bytes)},
    {"pool_long_pins", "Blocks that have been pinned for too long.", OF_POOLS(long_pins)},
    {"pool_allocations_total", "Blocks allocated.", OF_POOLS(allocations)},
    {"pool_pins_total", "Pins.", OF_POOLS(pins)},
    {"pool_misses_total", "Pins that had to load.", OF_POOLS(misses)},
    {"pool_contended_total", "Pins that waited for room, or raced.", OF_POOLS(contended)},
    {"pool_refused_total", "Pins that got no room.", OF_POOLS(refused)},
    {"pool_evictions_total", "Of pages, or of blocks from arenas.", OF_POOLS(evictions)},
    {"pool_discards_total", "Evictions that stored nothing.", OF_POOLS(discards)},
    {"adapter_hot_loads_total", "Adapters acquired while hot.", OF_POOLS(adapter_loads[0])},
    {"adapter_warm_loads_total", "Adapters acquired while warm.", OF_POOLS(adapter_loads[1])},
    {"adapter_cold_loads_total", "Adapters acquired while cold.", OF_POOLS(adapter_loads[2])},
};

static const char *const latency_bounds[MAI_LATENCY_BUCKETS] = {"1e-07",  "1e-06", "1e-05",
                                                                "0.0001", "0.001", "+Inf"};

/* Returns whether a job has a metric. A job without pools has none of the pool metrics. */
static bool has(const job *it, const struct metric *metric)
{
    bool of_pools = metric->offset - OF_POOLS(capacity_bytes) < sizeof(mai_pool_stats);
    return !of_pools || it->pools.capacity_bytes > 0;
}

static uint64_t value_of(const struct metric *metric, const job *of)
{
    return *(const uint64_t *)((const char *)of + metric->offset);
}

/* A time is counted in nanoseconds, and shown in seconds with six decimals. */
static bool is_time(const struct metric *metric)
{
    return strstr(metric->name, "seconds") != NULL;
}

static void print_value(FILE *out, const struct metric *metric, const job *of)
{
    uint64_t value = value_of(metric, of);
    if (is_time(metric))
        fprintf(out, "%.6f", (double)value / MAI_SECOND);
    else
        fprintf(out, "%" PRIu64, value);
}

/* Returns how many of the timed allocations fell in this bucket or a faster one. */
static uint64_t count_up_to(const job *of, size_t bucket)
{
    uint64_t count = 0;
    for (size_t i = 0; i <= bucket; i++)
        count += of->pools.latencies[i];
    return count;
}

/* Jansson's integers are signed, so a larger count has to be a real. */
static json_t *count_as_json(uint64_t count)
{
    return count <= INT64_MAX ? json_integer((json_int_t)count) : json_real((double)count);
}

static json_t *value_as_json(const struct metric *metric, const job *of)
{
    uint64_t value = value_of(metric, of);
    if (!is_time(metric))
        return count_as_json(value);
    return json_real(round((double)value / MAI_MICROSECOND) * MAI_MICROSECOND / MAI_SECOND);
}

static void set_member(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) != 0)
        die("out of memory");
}

static json_t *job_as_json(const job *it)
{
    json_t *object = json_object();
    set_member(object, "pid", json_integer(it->pid));
    set_member(object, "program", json_string(it->program));
    for (const struct metric *m = metrics; m < metrics + MAI_COUNT(metrics); m++) {
        if (has(it, m))
            set_member(object, m->name, value_as_json(m, it));
    }
    if (it->pools.capacity_bytes > 0) {
        json_t *latencies = json_object();
        for (size_t i = 0; i < MAI_LATENCY_BUCKETS; i++)
            set_member(latencies, latency_bounds[i], count_as_json(count_up_to(it, i)));
        set_member(object, LATENCY, latencies);
    }
    return object;
}

void write_metrics_as_json(FILE *out, const job_list *list)
{
    json_t *jobs = json_array();
    for (const job *it = list->jobs; it < list->jobs + list->count; it++) {
        if (json_array_append_new(jobs, job_as_json(it)) != 0)
            die("out of memory");
    }
    json_dumpf(jobs, out, JSON_REAL_PRECISION(REAL_DIGITS));
    fputc('\n', out);
    json_decref(jobs);
}

/* Writes the name and the labels of a sample. `bound` is a histogram bucket's limit, or NULL. */
static void start_sample(FILE *out, const char *name, const job *of, const char *bound)
{
    fprintf(out, "mai_%s{pid=\"%d\",program=", name, of->pid);
    /* Prometheus quotes printable text in the same way as JSON. */
    json_t *program = json_string(of->program);
    json_dumpf(program, out, JSON_ENCODE_ANY);
    json_decref(program);
    if (bound)
        fprintf(out, ",le=\"%s\"", bound);
    fputs("} ", out);
}

static void describe(FILE *out, const char *name, const char *help, const char *type)
{
    fprintf(out, "# HELP mai_%s %s\n# TYPE mai_%s %s\n", name, help, name, type);
}

static void write_latencies(FILE *out, const job *of)
{
    for (size_t i = 0; i < MAI_LATENCY_BUCKETS; i++) {
        start_sample(out, LATENCY "_bucket", of, latency_bounds[i]);
        fprintf(out, "%" PRIu64 "\n", count_up_to(of, i));
    }
    start_sample(out, LATENCY "_sum", of, NULL);
    fprintf(out, "%.9f\n", (double)of->pools.latency_ns / MAI_SECOND);
    start_sample(out, LATENCY "_count", of, NULL);
    fprintf(out, "%" PRIu64 "\n", count_up_to(of, MAI_LATENCY_BUCKETS - 1));
}

void write_metrics_for_prometheus(FILE *out, const job_list *list)
{
    for (const struct metric *m = metrics; m < metrics + MAI_COUNT(metrics); m++) {
        describe(out, m->name, m->help, strstr(m->name, "_total") ? "counter" : "gauge");
        for (const job *it = list->jobs; it < list->jobs + list->count; it++) {
            if (!has(it, m))
                continue;
            start_sample(out, m->name, it, NULL);
            print_value(out, m, it);
            fputc('\n', out);
        }
    }
    describe(out, LATENCY, "The time to allocate a block, for one in 64.", "histogram");
    for (const job *it = list->jobs; it < list->jobs + list->count; it++) {
        if (it->pools.capacity_bytes > 0)
            write_latencies(out, it);
    }
}
