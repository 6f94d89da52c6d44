/* xxHash, with the widest vectors that the processor has where it can choose them. */
#ifndef MAI_OS_HASH_H
#define MAI_OS_HASH_H

#ifdef MAI_HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#else
#include <xxhash.h>
#endif

#endif
