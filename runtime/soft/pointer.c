#include "soft/pointer.h"

#include "os/error.h"
#include "os/sys.h"
#include "soft/locks.h"
#include "soft/registry.h"

#include <errno.h>

#define CHUNK_BYTES (256 * MAI_KIB)

struct mai_soft_kind {
    mai_source source;
    /* Counts its pointers and its creator. Guarded by MAI_POINTERS_LOCK. */
    size_t owners;
    struct mai_soft_kind *next;
};

typedef struct child {
    struct child *next;
    mai_soft_ptr *pointer;
} child;

struct mai_soft_ptr {
    mai_cell cell;
    mai_soft_kind *kind; /* NULL once its last owner has released it */
    size_t index;

    /* The remaining fields are guarded by MAI_POINTERS_LOCK. */
    size_t owners;
    child *children;
    mai_soft_ptr *next; /* links the free list, or the work list of a traversal */
};

/* Guarded by MAI_POINTERS_LOCK. */
static mai_soft_ptr *unused;
static mai_cell_chunk *chunks;

static mai_owner owner_of(mai_soft_ptr *pointer)
{
    return (uintptr_t)&pointer->cell | MAI_OF_POINTER;
}

MAI_EXPORT mai_soft_kind *mai_soft_kind_new(size_t size, mai_soft_rebuild rebuild, void *context)
{
    mai_soft_kind *kind =
        MAI_NEW_STRUCTURE(mai_soft_kind, "kind of pointer", size, rebuild, NULL, context);
    if (kind)
        kind->owners = 1;
    return kind;
}

/* A kind that loses its last owner is added to `ended`, to be freed after the lock is released. */
static void release_kind(mai_soft_kind *kind, mai_soft_kind **ended)
{
    if (--kind->owners > 0)
        return;
    kind->next = *ended;
    *ended = kind;
}

static void unlock_and_free(mai_soft_kind *ended)
{
    mai_soft_unlock(MAI_POINTERS_LOCK);
    for (mai_soft_kind *next; ended; ended = next) {
        next = ended->next;
        mai_source_free(&ended->source);
    }
}

MAI_EXPORT void mai_soft_kind_free(mai_soft_kind *kind)
{
    if (!kind)
        return;
    mai_soft_kind *ended = NULL;
    mai_soft_lock(MAI_POINTERS_LOCK);
    release_kind(kind, &ended);
    unlock_and_free(ended);
}

static void push(mai_soft_ptr **list, mai_soft_ptr *pointer)
{
    pointer->next = *list;
    *list = pointer;
}

static mai_soft_ptr *pop(mai_soft_ptr **list)
{
    mai_soft_ptr *pointer = *list;
    *list = pointer ? pointer->next : NULL;
    return pointer;
}

MAI_EXPORT mai_soft_ptr *mai_soft_ptr_new(mai_soft_kind *kind, size_t index)
{
    if (!kind) {
        mai_refuse_null("kind");
        return NULL;
    }
    mai_soft_lock(MAI_POINTERS_LOCK);
    mai_soft_ptr *chunk = unused ? NULL : mai_cells_new(&chunks, CHUNK_BYTES);
    for (size_t i = CHUNK_BYTES / sizeof *chunk; chunk && i-- > 0;)
        push(&unused, &chunk[i]);
    mai_soft_ptr *pointer = pop(&unused);
    if (pointer) {
        pointer->kind = kind;
        pointer->index = index;
        pointer->owners = 1;
        kind->owners++;
    }
    mai_soft_unlock(MAI_POINTERS_LOCK);
    if (!pointer)
        mai_answer(mai_refuse(ENOMEM, "there is no memory for a soft pointer"));
    return pointer;
}

static int check(const mai_soft_ptr *pointer)
{
    if (pointer && pointer->kind)
        return 0;
    return mai_answer(mai_refuse(EINVAL, "the soft pointer is NULL, or has been released"));
}

MAI_EXPORT mai_soft_ptr *mai_soft_ptr_share(mai_soft_ptr *pointer)
{
    if (check(pointer) != 0)
        return NULL;
    mai_soft_lock(MAI_POINTERS_LOCK);
    pointer->owners++;
    mai_soft_unlock(MAI_POINTERS_LOCK);
    return pointer;
}

MAI_EXPORT void mai_soft_ptr_release(mai_soft_ptr *pointer)
{
    if (pointer && check(pointer) != 0)
        mai_complain("mai_soft_ptr_release");
    if (!pointer || !pointer->kind)
        return;
    mai_soft_kind *ended = NULL;
    mai_soft_ptr *ending = NULL;
    mai_soft_lock(MAI_POINTERS_LOCK);
    if (--pointer->owners == 0)
        push(&ending, pointer);
    while ((pointer = pop(&ending)) != NULL) {
        for (child *next; pointer->children; pointer->children = next) {
            next = pointer->children->next;
            if (--pointer->children->pointer->owners == 0)
                push(&ending, pointer->children->pointer);
            __libc_free(pointer->children);
        }
        mai_cell_forget(&pointer->cell, pointer->kind->source.size);
        release_kind(pointer->kind, &ended);
        pointer->kind = NULL;
        push(&unused, pointer);
    }
    unlock_and_free(ended);
}

MAI_EXPORT int mai_soft_ptr_adopt(mai_soft_ptr *parent, mai_soft_ptr *adopted)
{
    if (check(parent) != 0 || check(adopted) != 0)
        return -1;
    if (parent == adopted)
        return mai_answer(mai_refuse(EINVAL, "a soft pointer cannot own itself"));
    child *added = __libc_malloc(sizeof *added);
    if (!added)
        return mai_answer(mai_refuse(ENOMEM, "there is no memory for a soft pointer's child"));
    mai_soft_lock(MAI_POINTERS_LOCK);
    *added = (child){parent->children, adopted};
    parent->children = added;
    mai_soft_unlock(MAI_POINTERS_LOCK);
    return 0;
}

/* Pointers with a single owner form a tree, so the only possible cycle is through the root. */
void mai_pointer_dropped(mai_cell *cell)
{
    const mai_soft_ptr *root = MAI_CONTAINER(cell, mai_soft_ptr, cell);
    mai_soft_ptr *pending = NULL;
    mai_soft_lock(MAI_POINTERS_LOCK);
    for (const mai_soft_ptr *parent = root; parent; parent = pop(&pending)) {
        for (const child *it = parent->children; it; it = it->next) {
            if (it->pointer->owners > 1 || it->pointer == root)
                continue;
            mai_cell_forget(&it->pointer->cell, it->pointer->kind->source.size);
            push(&pending, it->pointer);
        }
    }
    mai_soft_unlock(MAI_POINTERS_LOCK);
}

static int apply(mai_soft_ptr *pointer, mai_soft_op op)
{
    if (check(pointer) != 0)
        return -1;
    int result = mai_soft_apply(&pointer->kind->source, owner_of(pointer), pointer->index, op);
    if (op.kind == MAI_SOFT_OP_FORGET)
        mai_pointer_dropped(&pointer->cell);
    return result;
}

/* This is not inlined, so that the fast path needs no stack frame. */
__attribute__((noinline)) static int read_slowly(mai_soft_ptr *pointer, void *out)
{
    return apply(pointer, (mai_soft_op){.kind = MAI_SOFT_OP_READ, .out = out});
}

MAI_EXPORT int mai_soft_ptr_read(mai_soft_ptr *pointer, void *out)
{
    if (MAI_LIKELY(pointer && pointer->kind && out)) {
        uint64_t word = atomic_load_explicit(&pointer->cell, memory_order_acquire);
        if (MAI_LIKELY(mai_read_fast(&pointer->kind->source, owner_of(pointer), word, out)))
            return 0;
    }
    return read_slowly(pointer, out);
}

MAI_EXPORT int mai_soft_ptr_write(mai_soft_ptr *pointer, const void *value)
{
    return apply(pointer, (mai_soft_op){.kind = MAI_SOFT_OP_WRITE, .value = value});
}

MAI_EXPORT int mai_soft_ptr_swap(mai_soft_ptr *pointer, const void *expected, const void *value,
                                 int *swapped)
{
    return apply(pointer, (mai_soft_op){.kind = MAI_SOFT_OP_SWAP,
                                        .expected = expected,
                                        .value = value,
                                        .swapped = swapped});
}

MAI_EXPORT int mai_soft_ptr_forget(mai_soft_ptr *pointer)
{
    return apply(pointer, (mai_soft_op){.kind = MAI_SOFT_OP_FORGET});
}
