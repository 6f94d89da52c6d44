#include "cache/core/state.h"

#include "os/log.h"

#include <string.h>

mai_cache_state mai_cache = {
    .store = &mai_file_store,
    .most_regions = SIZE_MAX,
    .regions = MAI_LIST_INIT(mai_cache.regions),
    .pool_regions = MAI_LIST_INIT(mai_cache.pool_regions),
};

void mai_check_mapping(int error, const char *action)
{
    if (error != 0)
        mai_fatal("cannot %s a line: %s; the process may have too many mappings (vm.max_map_count)",
                  action, strerror(-error));
}
