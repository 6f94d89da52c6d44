/* In unit tests the runtime's records come from the sanitizer's allocator, so that it checks them.
 */
#include "os/meta.h"

#include <stdlib.h>

void *mai_meta_new(size_t count, size_t size)
{
    return calloc(count, size);
}

void *mai_meta_resize(void *block, size_t bytes)
{
    return realloc(block, bytes);
}

void mai_meta_free(void *block)
{
    free(block);
}
