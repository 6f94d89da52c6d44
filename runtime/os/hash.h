/* Includes xxHash, in the form that picks the processor's widest vectors if that is available. */
#ifndef MAI_OS_HASH_H
#define MAI_OS_HASH_H

#ifdef MAI_HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#else
#include <xxhash.h>
#endif

#endif
