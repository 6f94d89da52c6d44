#include "cache/roll.h"

#include "os/raw.h"
#include "os/sys.h"

void *mai_roll_enrol(mai_roll *roll)
{
    roll->has_key = roll->has_key || pthread_key_create(&roll->key, roll->on_exit) == 0;
    mai_link *record = roll->has_key ? mai_map_pages(roll->bytes) : NULL;
    if (record) {
        pthread_setspecific(roll->key, record);
        mai_list_append(&roll->records, record);
    }
    return record;
}

void mai_roll_strike_off(mai_roll *roll, mai_link *record)
{
    if (pthread_getspecific(roll->key) == record)
        pthread_setspecific(roll->key, NULL);
    mai_list_remove(record);
    mai_munmap(record, roll->bytes);
}
