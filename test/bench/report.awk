# Prints the tables from what medians.awk has gathered, and writes it all to the file in $JSON.

function get(column, key) {
    return median("/" part "/" row "/" column "/" key)
}

function seconds(column) {
    return get(column, "seconds")
}

# A figure that follows from the medians, which the JSON gets too.
function derive(key, value) {
    add(part, row, "derived", key, value)
    return value
}

function ratio(key, a, b) {
    return a ? sprintf("%.2f", derive(key, a / b)) : "timed out"
}

function best_file_heap(    advice, i, best) {
    split("none hugepage random", advice)
    for (i = 1; i <= 3; i++) {
        if (seconds(advice[i]) && (!best || seconds(advice[i]) < seconds(best)))
            best = advice[i]
    }
    return best
}

function device_limit(    io) {
    io = get("ram", "least_reads") / get("device", "read_speed")
    io += get("ram", "least_writes") / get("device", "write_speed")
    io *= get("device", "cold_bytes")
    return derive("device_limit_seconds", io > seconds("ram") ? io : seconds("ram"))
}

function speed_row(    best, limit) {
    best = best_file_heap()
    limit = device_limit()
    return sprintf("%.2f | %.2f (%s) | %.2f | %.2f | %.2f | %s | %s | %.0f%% | %.0f | %.0f | %.0f",
        seconds("ram"), seconds(best), best, seconds("static"), seconds("profile"), limit,
        ratio("against_best_file_heap", seconds(best), seconds("profile")),
        ratio("against_no_advice", seconds("none"), seconds("profile")),
        100 * derive("share_of_device_limit", limit / seconds("profile")),
        get("profile", "peak_bytes") / MIB, get("profile", "read_bytes") / MIB,
        get("profile", "written_bytes") / MIB)
}

function shapes_row(    best) {
    best = best_file_heap()
    return sprintf("%.2f | %.2f (%s) | %.2f | %.2f | %s", seconds("ram"), seconds(best), best,
        seconds("static"), seconds("profile"),
        ratio("against_best_file_heap", seconds(best), seconds("profile")))
}

function layouts_row() {
    return sprintf("%.2f | %s | %s", seconds("heap"), ratio("rows", seconds("rows"), seconds("heap")),
        ratio("static", seconds("static"), seconds("heap")))
}

function sections_row() {
    return sprintf("%.2f | %.2f | %.2f | %s", seconds("lru"), seconds("static"), seconds("profile"),
        ratio("against_shared_lru", seconds("lru"), seconds("profile")))
}

function pair_row(baseline, other) {
    return sprintf("%.2f | %s", seconds(baseline), ratio(other, seconds(other), seconds(baseline)))
}

function rate(column) {
    return seconds(column) ? get(column, "accesses") / seconds(column) : 0
}

function prefix_row(    advice, i, text) {
    split("none hugepage random", advice)
    for (i = 1; i <= 3; i++)
        text = text (i > 1 ? " | " : "") (rate(advice[i]) ? int(rate(advice[i])) : "timed out")
    return text
}

# The file heap's whole time is that of its run on the prefix, and the rest at the same rate.
function batches_row(    best, baseline, whole) {
    part = "prefix"
    best = best_file_heap()
    baseline = rate(best)
    whole = get(best, "whole_microseconds") / MILLION - seconds(best)
    part = "batches"
    whole = baseline ? whole + get("profile", "accesses") / baseline : 0
    return sprintf("%.1f | %.1f | %.1f | %s | %s", rate("ram") / MILLION, rate("static") / MILLION,
        rate("profile") / MILLION, ratio("loop", baseline ? rate("profile") : 0, baseline),
        ratio("whole", whole, get("profile", "whole_microseconds") / MILLION))
}

# Its table is 7/8 of the heap, so at least 5/7 of the accesses are to cold pages.
function sparse_row(    device) {
    device = get("device", "page_reads_per_second")
    return sprintf("%d | %d | %s", device, rate("static") * 5 / 7,
        ratio("share_of_device", rate("static") * 5 / 7, device))
}

function traffic(column) {
    return get(column, "read_bytes") + get(column, "written_bytes")
}

function ablation_row() {
    return pair_row("with", "without") " | " ratio("traffic", traffic("without"), traffic("with"))
}

function time_of(column) {
    return seconds(column) ? sprintf("%.2f", seconds(column)) : "-"
}

function pagers_row(other,    best) {
    best = best_file_heap()
    return sprintf("%s | %s (%s) | %s | %s | %s", time_of(other), time_of(best), best,
        time_of("mapped"), time_of("uffd"),
        ratio("against_best_file_heap", seconds(best), seconds("mapped")))
}

function preloaded_row() {
    return pagers_row("static") " | " (seconds("static") ? \
        sprintf("%.0f%%", 100 * derive("share_of_compiled", seconds("static") / seconds("mapped"))) : "-")
}

function waste_row() {
    return sprintf("%.0f | %.1f%%", traffic("with") / MIB,
        100 * derive("wasted_share", get("with", "wasted_bytes") / traffic("with")))
}

function forecast_row(    real) {
    real = get("real", "whole_microseconds") / MILLION
    return sprintf("%.2f | %s", real, ratio("predicted", seconds("predicted"), real))
}

function scale_row(    moved) {
    moved = traffic("profile") / MIB / 1024
    return sprintf("%.2f | %.2f | %.3f", seconds("profile"), moved,
        derive("seconds_per_gib", seconds("profile") / moved))
}

function fits_row() {
    return sprintf("%.3f | %s | %s | %s | %s", seconds("plain"),
        ratio("preloaded", seconds("preloaded"), seconds("plain")),
        ratio("static", seconds("static"), seconds("plain")),
        ratio("profile", seconds("profile"), seconds("plain")),
        ratio("training", seconds("train"), seconds("plain")))
}

function compile_row() {
    return ratio("time", get("mai-cc", "microseconds"), get("clang-19", "microseconds")) " | " \
        ratio("size", get("mai-cc", "code_bytes"), get("clang-19", "code_bytes"))
}

function overhead_row(    baseline, measured) {
    baseline = get("preloaded", "baseline_ns")
    measured = get("preloaded", "with_mai_ns")
    return sprintf("%.1f | %.1f | %.3f", baseline, derive("added_ns", measured - baseline),
        derive("ratio", measured / baseline))
}

function metadata_row(    bytes) {
    bytes = get("sparse", "metadata_bytes")
    return sprintf("%.1f | %.4f%%", bytes / MIB,
        100 * derive("share", bytes / get("sparse", "managed_bytes")))
}

function compression_row() {
    return sprintf("%.2f | %s | %s | %.0f | %.0f | %.0f", seconds("off"),
        ratio("auto", seconds("auto"), seconds("off")), ratio("always", seconds("always"), seconds("off")),
        traffic("off") / MIB, traffic("auto") / MIB, traffic("always") / MIB)
}

function fabric_row(    speed) {
    speed = (get("mai", "sent_bytes") + get("mai", "received_bytes")) / seconds("mai")
    return sprintf("%.2f | %.0f | %.0f | %.0f%% | %.2f", seconds("mai"), speed / MIB, get("raw", "speed") / MIB,
        100 * derive("share_of_raw", speed / get("raw", "speed")),
        derive("server_seconds_per_gib", get("mai", "server_seconds") / seconds("mai") / speed * 1024 * MIB))
}

function demand_row() {
    return pair_row("hints", "faults") " | " \
        (seconds("pages") ? ratio("pages", seconds("pages"), seconds("hints")) : "-")
}

function fields_row() {
    return sprintf("%.0f | %s | ", get("with", "wire_bytes") / MIB,
        ratio("wire", get("without", "wire_bytes"), get("with", "wire_bytes"))) pair_row("with", "without")
}

function offload_row() {
    return sprintf("%.0f | ", get("with", "offloaded") / MILLION) pair_row("with", "without")
}

function latency_row() {
    return sprintf("%.1f | %.1f | %.3f", get("pooled", "ns"), get("pooled", "plain_ns"),
        derive("ratio", get("pooled", "ns") / get("pooled", "plain_ns")))
}

function tier_cell(tier) {
    return sprintf("%.1f, %.1f", get("pooled", tier "_ns") / 1000, get("pooled", tier "_worst_ns") / 1000)
}

function adapters_row() {
    return sprintf("%.1f%% | %.1f%% | %.1f%% | %.1f%% | %s | %s | %s", 100 * get("pooled", "hot_share"),
        100 * get("pooled", "lru_hot_share"), 100 - 100 * get("pooled", "cold_share"),
        100 * get("pooled", "lru_near_share"), tier_cell("hot"), tier_cell("warm"), tier_cell("cold"))
}

function pooled_row(    best) {
    best = best_file_heap()
    return sprintf("%.2f | %.2f (%s) | %.2f | %s | %.0f | %.0f", seconds("ram"), seconds(best), best,
        seconds("pooled"), ratio("against_best_file_heap", seconds(best), seconds("pooled")),
        get("pooled", "read_bytes") / MIB, get("pooled", "written_bytes") / MIB)
}

function splits_row(    ours) {
    ours = get("pooled", "coordinated")
    return sprintf("%.0f | %s | %s | %s | %.0f", ours, ratio("against_even", ours, get("pooled", "even")),
        ratio("against_hits", ours, get("pooled", "by_hits")),
        ratio("against_best_fixed", ours, get("pooled", "best_fixed")), get("pooled", "reached_seconds"))
}

# With an even number of rounds, the median is also unknown if just half of them were stopped.
function was_stopped(column,    cell) {
    cell = "/" part "/" row "/" column
    return taken[cell "/bound_seconds"] && 2 * taken[cell "/bound_seconds"] >= taken[cell "/seconds"]
}

# A time divided by `unit`. That of a stopped run is only known to be above its bound.
function bounded_time(column, unit) {
    return sprintf(was_stopped(column) ? "> %.2f" : "%.2f", seconds(column) / unit)
}

function bounded_file_heap(    best) {
    best = best_file_heap()
    return best ? bounded_time(best, 1) (was_stopped(best) ? "" : " (" best ")") : "killed"
}

function gib_pair(read, written) {
    return sprintf("%.2f, %.2f", read / MIB / 1024, written / MIB / 1024)
}

function optimum_cells(    read, written, io, limit) {
    if (!get("optimum", "traced_events"))
        return "- | - | -"
    read = get("optimum", "optimum_read_bytes")
    written = get("optimum", "optimum_written_bytes")
    io = read / get("device", "read_speed") + written / get("device", "write_speed")
    limit = derive("limit_seconds", io > seconds("ram") ? io : seconds("ram"))
    if (!was_stopped("profile"))
        derive("against_limit", seconds("profile") / limit)
    return sprintf("%s | %.2f | %s", gib_pair(read, written), limit, bounded_time("profile", limit))
}

function applications_row(    moved) {
    moved = gib_pair(get("profile", "read_bytes"), get("profile", "written_bytes"))
    return sprintf("%.2f | %s | %s | %s | %s | %s | %s", seconds("ram"), bounded_time("profile", 1),
        bounded_time("static", 1), bounded_time("preloaded", 1), bounded_file_heap(),
        was_stopped("profile") ? "-" : moved, optimum_cells())
}

function cells() {
    if (part == "applications")
        return applications_row()
    if (part == "compression")
        return compression_row()
    if (part == "clients")
        return sprintf("%.2f | %d", seconds("mai"), get("mai", "kib_each"))
    if (part == "fabric")
        return fabric_row()
    if (part == "demand")
        return demand_row()
    if (part == "fields")
        return fields_row()
    if (part == "offload")
        return offload_row()
    if (part == "overhead" || part == "regions")
        return overhead_row()
    if (part == "metadata")
        return metadata_row()
    if (part == "speed")
        return speed_row()
    if (part == "shapes")
        return shapes_row()
    if (part == "layouts")
        return layouts_row()
    if (part == "sections")
        return sections_row()
    if (part == "profiles")
        return pair_row("full", "tenth")
    if (part == "misleading")
        return pair_row("static", "misled")
    if (part == "batches")
        return batches_row()
    if (part == "prefix")
        return prefix_row()
    if (part == "latency" || part == "soft_reads")
        return latency_row()
    if (part == "neighbour")
        return sprintf("%.1f%% | %d | %.2f", 100 * get("pooled", "idle_used"), get("pooled", "oom_kills"),
            get("pooled", "recovered"))
    if (part == "ranks")
        return pair_row("with", "without")
    if (part == "splits")
        return splits_row()
    if (part == "churn")
        return sprintf("%.1f%% | %.1f%%", 100 * get("pooled", "utilization"),
            100 * get("pooled", "fragmentation"))
    if (part == "adapters")
        return adapters_row()
    if (part == "pooled")
        return pooled_row()
    if (part == "sparse")
        return sparse_row()
    if (part == "preloaded")
        return preloaded_row()
    if (part == "libraries")
        return pagers_row("ram")
    if (part == "waste")
        return waste_row()
    if (part == "ablation" || part == "prediction")
        return ablation_row()
    if (part == "forecast")
        return forecast_row()
    if (part == "scale")
        return scale_row()
    if (part == "fits")
        return fits_row()
    return compile_row()
}

END {
    MIB = 1048576
    MILLION = 1000000
    heading["applications"] = "At 4 times the cap | In RAM, s | Two passes, s | No profile, s | " \
        "Preloaded, s | Best file heap, s | Traffic, GiB read, written | Optimum, GiB read, written | " \
        "Limit, s | Two passes against the limit"
    heading["speed"] = "At 4 times the cap | In RAM, s | Best file heap, s | MAI, s | " \
        "With profile, s | Device limit, s | Against best file heap | Against no advice | " \
        "Share of limit | Peak, MiB | Read, MiB | Written, MiB"
    heading["shapes"] = "At 4 times the cap | In RAM, s | File heap, s | MAI, s | " \
        "With profile, s | Against file heap"
    heading["layouts"] = "At 4 times the cap | Heap arrays, s | Small rows, ratio | Static arrays, ratio"
    heading["sections"] = "A table beside a stream | One LRU cache, s | MAI, s | " \
        "With profile, s | Against LRU"
    heading["profiles"] = "Program | Trained at full size, s | Trained at a tenth, ratio"
    heading["misleading"] = "Program | No profile, s | Misleading profile, ratio"
    heading["batches"] = "Millions of accesses a second | In RAM | MAI | With profile | " \
        "Loop, against best file heap | Whole program"
    heading["prefix"] = "File heap's accesses a second | No advice | MADV_HUGEPAGE | MADV_RANDOM"
    heading["sparse"] = "Batches of 1,000 | Device's reads a second | Cold accesses a second | Share"
    heading["preloaded"] = "Preloaded | Built with mai-cc, s | Best file heap, s | Mapped pager, s | " \
        "uffd pager, s | Against file heap | Share of mai-cc's speed"
    heading["libraries"] = "Preloaded | In RAM, s | Best file heap, s | Mapped pager, s | " \
        "uffd pager, s | Against file heap"
    heading["prediction"] = "Program@MAI_UFFD_PAGER | With it, s | Time without, ratio | " \
        "Traffic without, ratio"
    heading["waste"] = "At random@MAI_UFFD_PAGER | Traffic, MiB | Wasted prefetch"
    heading["ablation"] = "Mechanism@program | With it, s | Time without, ratio | " \
        "Traffic without, ratio"
    heading["forecast"] = "Program@share in memory | Whole run, s | Predicted, ratio"
    heading["scale"] = "Program@times the cap | Time, s | Traffic, GiB | s per GiB"
    heading["fits"] = "When it fits | clang, s | Preloaded, ratio | MAI, ratio | " \
        "With profile, ratio | Training, ratio"
    heading["compile"] = "Against clang | Compile time | Code size"
    heading["overhead"] = "Operation@threads | Plain, ns | Added by preloading, ns | Ratio"
    heading["regions"] = "Replacing a region, under a cap of | " \
        "Among 1,000, ns | Added among 10,000, ns | Ratio"
    heading["compression"] = "MAI_COMPRESS | off, s | auto, ratio | always, ratio | " \
        "Disk traffic: off, MiB | auto | always"
    heading["fabric"] = "Program@link | Time, s | MiB/s | Raw MiB/s | Share | Server's processor, s per GiB"
    heading["clients"] = "Clients@link | To connect all, s | Server's memory for each, KiB"
    heading["demand"] = "Program@link | With hints, s | Demand paging, ratio | Page by page, ratio"
    heading["fields"] = "Program@link | On the wire, MiB | In whole lines, ratio | Time, s | " \
        "In whole lines, ratio"
    heading["offload"] = "Program@link | Millions of iterations offloaded | Time, s | " \
        "Without offload, ratio"
    heading["latency"] = "Operation@pages or threads | Pool, ns | malloc, mutex or plain pointers, ns | Ratio"
    heading["churn"] = "Sizes@page, KiB | Utilization | Fragmentation"
    heading["adapters"] = "10,000 adapters | Hot | By LRU | Hot or warm | By LRU | " \
        "Hot, µs | Warm, µs | Cold, µs"
    heading["pooled"] = "At 4 times the cap | In RAM, s | Best file heap, s | Pool, s | " \
        "Against file heap | Read, MiB | Written, MiB"
    heading["soft_reads"] = "Reads | Soft, ns | Plain pointer, ns | Ratio"
    heading["neighbour"] = "Beside a neighbour | Idle memory used | Killed | Rate afterwards, ratio"
    heading["splits"] = "Programs | Requests a second | Against an even split | Against hit rate | " \
        "Against the best fixed split | 95% of that after, s"
    heading["ranks"] = "Two tiered ranks | With the coordinator, s | Without, ratio"
    heading["metadata"] = "Sparse region | Metadata, MiB | Share"
    for (p = 1; p <= count[""]; p++) {
        part = under["", p]
        rule = "|" heading[part] "|"
        gsub(/[^|]+/, "---", rule)
        printf "\n| %s |\n%s\n", heading[part], rule
        for (r = 1; r <= count["/" part]; r++) {
            row = under["/" part, r]
            printf "| %s | %s |\n", row, cells()
        }
    }
    print json("", "") > ENVIRON["JSON"]
}
