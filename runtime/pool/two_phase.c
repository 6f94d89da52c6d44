/*
 * Allocation in two phases: prepare, and then commit or roll back.
 *
 * mai_pool.h calls a prepared block a "draft". It is a block with one pin and the flag
 * MAI_BLOCK_UNCOMMITTED, which makes all other functions refuse its handle.
 */
#include "os/error.h"
#include "os/sys.h"
#include "pool/blocks.h"

#include <errno.h>

static int check_list(const mai_draft *drafts, size_t count)
{
    return drafts || count == 0 ? 0 : mai_refuse(EINVAL, "the list of drafts is NULL");
}

static int prepare(mai_pool *pool, mai_draft *drafts, mai_pinning *pins, size_t count, int wait_ms)
{
    int error = 0;
    for (size_t i = 0; error == 0 && i < count; i++) {
        pins[i].block = mai_pool_alloc(pool, drafts[i].bytes, drafts[i].content);
        pins[i].access = MAI_OVERWRITE;
        error = pins[i].block ? 0 : -errno;
    }
    if (error == 0 && mai_pin_all(pins, count, wait_ms) != 0)
        error = -errno;
    for (size_t i = 0; i < count; i++) {
        drafts[i].block = error == 0 ? pins[i].block : NULL;
        drafts[i].data = error == 0 ? pins[i].data : NULL;
        if (error == 0)
            atomic_fetch_or(&mai_record_of(pins[i].block)->word, MAI_BLOCK_UNCOMMITTED);
        else
            mai_block_free(pins[i].block);
    }
    return error;
}

MAI_EXPORT int mai_pool_prepare(mai_pool *pool, mai_draft *drafts, size_t count, int wait_ms)
{
    if (check_list(drafts, count) != 0)
        return mai_answer(-EINVAL);
    mai_pinning *pins = __libc_calloc(mai_max(count, 1), sizeof *pins);
    int error = pins ? prepare(pool, drafts, pins, count, wait_ms)
                     : mai_refuse(ENOMEM, "there is no memory for a list of %zu drafts", count);
    __libc_free(pins);
    return mai_answer(error);
}

static int commit(mai_block *block)
{
    mai_record *record = mai_record_of(block);
    uint64_t word = atomic_load(&record->word);
    int error;
    do
        error = mai_word_check(word, block, true);
    while (error == 0 && !atomic_compare_exchange_weak(&record->word, &word,
                                                       (word & ~MAI_BLOCK_UNCOMMITTED) - 1));
    return error;
}

static int roll_back(mai_block *block)
{
    return mai_block_destroy(block, true);
}

/* Checks that all the blocks are uncommitted, and only then applies `action` to each. */
static int finish(const mai_draft *drafts, size_t count, int (*action)(mai_block *block))
{
    int error = check_list(drafts, count);
    for (size_t i = 0; error == 0 && i < count; i++)
        mai_record_find(drafts[i].block, true, &error);
    if (error != 0)
        return mai_answer(error);
    /* If a block is listed twice, the second action fails and changes nothing. */
    for (size_t i = 0; i < count; i++)
        action(drafts[i].block);
    return 0;
}

MAI_EXPORT int mai_pool_commit(const mai_draft *drafts, size_t count)
{
    return finish(drafts, count, commit);
}

MAI_EXPORT int mai_pool_rollback(const mai_draft *drafts, size_t count)
{
    return finish(drafts, count, roll_back);
}
