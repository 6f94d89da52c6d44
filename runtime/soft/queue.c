/* Soft queues. The list of elements is in ordinary memory, and only their values are soft. */
#include "os/error.h"
#include "os/sys.h"
#include "soft/locks.h"
#include "soft/registry.h"

#include <errno.h>

#define CHUNK_BYTES (16 * MAI_KIB)

typedef struct element {
    mai_cell cell;
    size_t index;
    struct element *next;
} element;

struct mai_soft_queue {
    mai_source source;
    size_t lock;
    element *first, *last, *unused;
    uint64_t pushed, popped;
    mai_cell_chunk *chunks;
};

MAI_EXPORT mai_soft_queue *mai_soft_queue_new(size_t size, mai_soft_rebuild rebuild, void *context)
{
    mai_soft_queue *queue =
        MAI_NEW_STRUCTURE(mai_soft_queue, "queue", size, rebuild, NULL, context);
    if (queue)
        queue->lock = mai_next_striped_lock();
    return queue;
}

static void put_unused(mai_soft_queue *queue, element *it)
{
    it->next = queue->unused;
    queue->unused = it;
}

static element *take_unused(mai_soft_queue *queue)
{
    mai_soft_lock(queue->lock);
    element *added = queue->unused ? NULL : mai_cells_new(&queue->chunks, CHUNK_BYTES);
    for (size_t i = CHUNK_BYTES / sizeof *added; added && i-- > 0;)
        put_unused(queue, &added[i]);
    element *it = queue->unused;
    queue->unused = it ? it->next : NULL;
    mai_soft_unlock(queue->lock);
    return it;
}

MAI_EXPORT int mai_soft_queue_push(mai_soft_queue *queue, size_t index, const void *value)
{
    if (!queue)
        return mai_refuse_null("queue");
    element *added = take_unused(queue);
    if (!added)
        return mai_answer(mai_refuse(ENOMEM, "there is no memory for an element of a soft queue"));
    added->index = index;
    added->next = NULL;
    if (value)
        mai_soft_apply(&queue->source, (uintptr_t)&added->cell, index,
                       (mai_soft_op){.kind = MAI_SOFT_OP_WRITE, .value = value});
    mai_soft_lock(queue->lock);
    *(queue->first ? &queue->last->next : &queue->first) = added;
    queue->last = added;
    queue->pushed++;
    mai_soft_unlock(queue->lock);
    return 0;
}

static void remove_first(mai_soft_queue *queue)
{
    element *removed = queue->first;
    queue->first = removed->next;
    queue->popped++;
    mai_cell_forget(&removed->cell, queue->source.size);
    put_unused(queue, removed);
}

/*
 * The value is read without the lock, since that may rebuild it. The element is then removed only
 * if no other thread has popped it meanwhile.
 */
MAI_EXPORT int mai_soft_queue_pop(mai_soft_queue *queue, void *out)
{
    if (!queue)
        return mai_refuse_null("queue");
    mai_soft_lock(queue->lock);
    for (const element *it; (it = queue->first) != NULL;) {
        uint64_t turn = queue->popped;
        mai_entry entry = {&queue->source, (uintptr_t)&it->cell, atomic_load(&it->cell), it->index,
                           NULL};
        mai_soft_op op = {.kind = MAI_SOFT_OP_READ, .out = out};
        mai_soft_unlock(queue->lock);
        bool done = mai_soft_try(entry, &op);
        mai_soft_lock(queue->lock);
        if (!done || queue->popped != turn)
            continue;
        if (op.result == 0)
            remove_first(queue);
        mai_soft_unlock(queue->lock);
        return op.result;
    }
    mai_soft_unlock(queue->lock);
    return mai_answer(mai_refuse(ENOENT, "the soft queue is empty"));
}

MAI_EXPORT size_t mai_soft_queue_length(mai_soft_queue *queue)
{
    if (!queue)
        return 0;
    mai_soft_lock(queue->lock);
    size_t length = queue->pushed - queue->popped;
    mai_soft_unlock(queue->lock);
    return length;
}

MAI_EXPORT void mai_soft_queue_free(mai_soft_queue *queue)
{
    if (!queue)
        return;
    while (queue->first)
        remove_first(queue);
    mai_cells_free(queue->chunks);
    mai_source_free(&queue->source);
}
