#include "cache/core/per_thread.h"

#include "cache/core/lock.h"
#include "os/raw.h"
#include "os/sys.h"

void *mai_per_thread_new(mai_per_thread *roll)
{
    mai_assert_locked();
    roll->has_key = roll->has_key || pthread_key_create(&roll->key, roll->on_exit) == 0;
    mai_link *record = roll->has_key ? mai_map_pages(roll->bytes) : NULL;
    if (record) {
        pthread_setspecific(roll->key, record);
        mai_list_append(&roll->records, record);
    }
    return record;
}

void mai_per_thread_free(mai_per_thread *roll, mai_link *record)
{
    mai_assert_locked();
    if (pthread_getspecific(roll->key) == record)
        pthread_setspecific(roll->key, NULL);
    mai_list_remove(record);
    mai_munmap(record, roll->bytes);
}
