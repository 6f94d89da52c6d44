#include "cache/core/stats.h"

#include "cache/core/lock.h"

mai_traffic_counters mai_traffic;
_Atomic uint64_t mai_page_requests;

void mai_count_transfer(const mai_transfer *transfer)
{
    mai_assert_locked();
    uint64_t *traffic = transfer->write ? &mai_traffic.written : &mai_traffic.read;
    *traffic += transfer->no_io ? 0 : transfer->bytes;
}

uint64_t mai_window_faults(void)
{
    return mai_memory_paging().faults + mai_page_requests;
}

uint64_t mai_window_bytes_dirtied(mai_paging paging)
{
    mai_assert_locked();
    return mai_less(paging.bytes_written, mai_traffic.written);
}
