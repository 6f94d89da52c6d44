#include "driver/metrics.h"

#include "os/base.h"
#include "profiles/output.h"

#include <inttypes.h>
#include <string.h>

#define OF_POOLS(field) offsetof(job, pools.field)
#define LATENCY "pool_allocation_seconds"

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

/* A job without pools has none of their metrics. */
static bool has(const job *it, const struct metric *metric)
{
    bool of_pools = metric->offset - OF_POOLS(capacity_bytes) < sizeof(mai_pool_stats);
    return !of_pools || it->pools.capacity_bytes > 0;
}

static void print_value(FILE *out, const struct metric *metric, const job *of)
{
    uint64_t value = *(const uint64_t *)((const char *)of + metric->offset);
    if (strstr(metric->name, "seconds"))
        fprintf(out, "%.6f", (double)value / MAI_SECOND);
    else
        fprintf(out, "%" PRIu64, value);
}

/* The timed allocations up to the bound of a bucket. */
static uint64_t count_up_to(const job *of, size_t bucket)
{
    uint64_t count = 0;
    for (size_t i = 0; i <= bucket; i++)
        count += of->pools.latencies[i];
    return count;
}

void write_metrics_as_json(FILE *out, const job_list *list)
{
    fputc('[', out);
    for (const job *it = list->jobs; it < list->jobs + list->count; it++) {
        fprintf(out, "%s{\"pid\": %d, \"program\": ", it > list->jobs ? ", " : "", it->pid);
        mai_write_string(out, it->program);
        for (const struct metric *m = metrics; m < metrics + MAI_COUNT(metrics); m++) {
            if (!has(it, m))
                continue;
            fprintf(out, ", \"%s\": ", m->name);
            print_value(out, m, it);
        }
        for (size_t i = 0; it->pools.capacity_bytes > 0 && i < MAI_LATENCY_BUCKETS; i++)
            fprintf(out, "%s\"%s\": %" PRIu64 "%s", i == 0 ? ", \"" LATENCY "\": {" : ", ",
                    latency_bounds[i], count_up_to(it, i), i + 1 == MAI_LATENCY_BUCKETS ? "}" : "");
        fputc('}', out);
    }
    fputs("]\n", out);
}

/* Prometheus quotes printable text as JSON does. `bound` may be NULL. */
static void start_sample(FILE *out, const char *name, const job *of, const char *bound)
{
    fprintf(out, "mai_%s{pid=\"%d\",program=", name, of->pid);
    mai_write_string(out, of->program);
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
