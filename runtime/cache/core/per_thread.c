#include "cache/core/per_thread.h"

#include "cache/core/lock.h"
#include "os/raw.h"
#include "os/sys.h"

void *mai_per_thread_new(mai_per_thread *registry)
{
    mai_assert_locked();
    registry->has_key =
        registry->has_key || pthread_key_create(&registry->key, registry->on_exit) == 0;
    mai_link *record = registry->has_key ? mai_map_pages(registry->bytes) : NULL;
    if (record) {
        pthread_setspecific(registry->key, record);
        mai_list_append(&registry->records, record);
    }
    return record;
}

void mai_per_thread_free(mai_per_thread *registry, mai_link *record)
{
    mai_assert_locked();
    if (pthread_getspecific(registry->key) == record)
        pthread_setspecific(registry->key, NULL);
    mai_list_remove(record);
    mai_munmap(record, registry->bytes);
}
