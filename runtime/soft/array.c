/* Soft arrays, which have one cell for each element. */
#include "os/error.h"
#include "os/sys.h"
#include "soft/registry.h"

#include <errno.h>

#define MOST_ELEMENTS ((size_t)1 << 42)
#define CELLS_AT_ONCE (2 * MAI_MIB / sizeof(mai_cell))

struct mai_soft_array {
    mai_source source;
    size_t count;
    mai_cell *cells;
    mai_cell_chunk *chunks;
};

MAI_EXPORT mai_soft_array *mai_soft_array_new(size_t count, size_t size, mai_soft_rebuild rebuild,
                                              void *context)
{
    mai_soft_array *array =
        MAI_NEW_STRUCTURE(mai_soft_array, "array", size, rebuild, NULL, context);
    if (!array)
        return NULL;
    array->count = count;
    if (count <= MOST_ELEMENTS)
        array->cells = mai_cells_new(&array->chunks, mai_max(count, 1) * sizeof(mai_cell));
    if (array->cells)
        return array;
    mai_source_free(&array->source);
    mai_answer(
        mai_refuse(ENOMEM, "there are no addresses for a soft array of %zu elements", count));
    return NULL;
}

static int apply(mai_soft_array *array, size_t index, mai_soft_op op)
{
    if (!array)
        return mai_refuse_null("array");
    if (index >= array->count)
        return mai_answer(
            mai_refuse(EINVAL, "index %zu is past a soft array of %zu", index, array->count));
    return mai_soft_apply(&array->source, (uintptr_t)&array->cells[index], index, op);
}

/* This is not inlined, so that the fast path needs no stack frame. */
__attribute__((noinline)) static int read_slowly(mai_soft_array *array, size_t index, void *out)
{
    return apply(array, index, (mai_soft_op){.kind = MAI_SOFT_OP_READ, .out = out});
}

MAI_EXPORT int mai_soft_array_read(mai_soft_array *array, size_t index, void *out)
{
    if (MAI_LIKELY(array && index < array->count && out)) {
        mai_cell *cell = &array->cells[index];
        uint64_t word = atomic_load_explicit(cell, memory_order_acquire);
        if (MAI_LIKELY(mai_read_fast(&array->source, (uintptr_t)cell, word, out)))
            return 0;
    }
    return read_slowly(array, index, out);
}

MAI_EXPORT int mai_soft_array_write(mai_soft_array *array, size_t index, const void *value)
{
    return apply(array, index, (mai_soft_op){.kind = MAI_SOFT_OP_WRITE, .value = value});
}

MAI_EXPORT int mai_soft_array_swap(mai_soft_array *array, size_t index, const void *expected,
                                   const void *value, int *swapped)
{
    return apply(
        array, index,
        (mai_soft_op){
            .kind = MAI_SOFT_OP_SWAP, .expected = expected, .value = value, .swapped = swapped});
}

MAI_EXPORT int mai_soft_array_forget(mai_soft_array *array, size_t index)
{
    return apply(array, index, (mai_soft_op){.kind = MAI_SOFT_OP_FORGET});
}

MAI_EXPORT void mai_soft_array_free(mai_soft_array *array)
{
    if (!array)
        return;
    /*
     * Most cells of a sparse array were never touched, so pages that are not resident are skipped.
     */
    for (size_t first = 0; first < array->count; first += CELLS_AT_ONCE) {
        size_t count = mai_min(array->count - first, CELLS_AT_ONCE);
        if (mai_resident_bytes((void *)&array->cells[first],
                               mai_round_up(count * sizeof(mai_cell), mai_page_bytes())) == 0)
            continue;
        for (mai_cell *cell = &array->cells[first]; cell < &array->cells[first + count]; cell++) {
            if (atomic_load_explicit(cell, memory_order_relaxed) & MAI_PRESENT)
                mai_cell_forget(cell, array->source.size);
        }
    }
    mai_cells_free(array->chunks);
    mai_source_free(&array->source);
}
