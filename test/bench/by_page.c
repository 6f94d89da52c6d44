/* Replaces malloc to model the kernel's demand paging, in which a fault fetches one page. */
#include <mai.h>
#include <stdlib.h>

void *malloc_by_page(size_t bytes)
{
    void *block = malloc(bytes);
    if (block && mai_hint_range(block, bytes, MAI_HINT_SPARSE, NULL) != 0)
        abort();
    return block;
}
