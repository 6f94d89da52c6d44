#include "pool/record.h"

#include "os/error.h"
#include "os/sys.h"

#include <errno.h>

#define RECORDS_AT_ONCE 32

mai_record *_Atomic mai_record_chunks[MAI_RECORD_CHUNKS];

/*
 * This lock is taken only under that of a pool or of the list of pools, so a fork never finds it
 * held.
 */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static mai_link unused = MAI_LIST_INIT(unused);
static uint32_t record_count;

int mai_word_check(uint64_t word, const mai_block *block, bool uncommitted)
{
    if (!mai_word_is(word, block, 0, 0))
        return mai_refuse(EINVAL, "%p is no block, or one that has been freed", (void *)block);
    if (uncommitted && !(word & MAI_BLOCK_UNCOMMITTED))
        return mai_refuse(EINVAL, "block %p is not a draft", (void *)block);
    if (!uncommitted && word & MAI_BLOCK_UNCOMMITTED)
        return mai_refuse(EBUSY, "block %p is a draft; commit it first", (void *)block);
    return 0;
}

mai_record *mai_record_find(const mai_block *block, bool uncommitted, int *error)
{
    mai_record *record = mai_record_of(block);
    *error = mai_word_check(record ? atomic_load(&record->word) : 0, block, uncommitted);
    return *error == 0 ? record : NULL;
}

mai_block *mai_record_open(mai_record *record)
{
    uint64_t word = atomic_load_explicit(&record->word, memory_order_relaxed);
    uint64_t generation = (word & MAI_GENERATIONS) + (UINT64_C(1) << MAI_GENERATION_SHIFT);
    atomic_store_explicit(&record->word, generation | MAI_BLOCK_LIVE, memory_order_release);
    return mai_handle_of(record);
}

bool mai_record_reusable(const mai_record *record)
{
    return atomic_load_explicit(&record->word, memory_order_relaxed) < MAI_GENERATIONS;
}

static mai_record *make_record(void)
{
    uint32_t index = record_count / MAI_RECORDS_PER_CHUNK;
    if (index == MAI_RECORD_CHUNKS)
        return NULL;
    if (!mai_record_chunks[index])
        mai_record_chunks[index] = mai_map_pages(MAI_RECORDS_PER_CHUNK * sizeof(mai_record));
    mai_record *record = mai_record_of((mai_block *)(uintptr_t)record_count);
    if (record) {
        record->number = record_count++;
        record->link = (mai_link)MAI_LIST_INIT(record->link);
    }
    return record;
}

void mai_records_get(mai_link *list)
{
    pthread_mutex_lock(&lock);
    for (int i = 0; i < RECORDS_AT_ONCE; i++) {
        mai_record *record =
            mai_list_empty(&unused) ? make_record() : MAI_CONTAINER(unused.next, mai_record, link);
        if (!record)
            break;
        mai_list_move(list, &record->link);
    }
    pthread_mutex_unlock(&lock);
}

void mai_records_put(mai_link *list)
{
    pthread_mutex_lock(&lock);
    while (!mai_list_empty(list))
        mai_list_move(&unused, list->next);
    pthread_mutex_unlock(&lock);
}
