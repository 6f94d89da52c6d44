/*
 * A stand-in for CUDA, HIP and libibverbs, for machines without such devices. As a driver would, it
 * refuses memory that is backed by a file; and it refuses whatever comes with flags of 1.
 */
#include "inspect.h"

static int pin(void *start, size_t bytes, unsigned flags)
{
    for (size_t at = 0; at < bytes; at += MIB) {
        if (is_cold((char *)start + at))
            return 1;
    }
    return flags == 1;
}

static int allocate(void **result, size_t bytes, unsigned flags)
{
    *result = flags == 1 ? NULL : malloc(bytes);
    return !*result || pin(*result, bytes, flags);
}

static int release(void *block)
{
    free(block);
    return 0;
}

static int unpin(void *start)
{
    return start == NULL;
}

#define ALIAS(name, target) extern __typeof__(target) name __attribute__((alias(#target)))
ALIAS(cudaHostRegister, pin);
ALIAS(hipHostRegister, pin);
ALIAS(cudaHostUnregister, unpin);
ALIAS(hipHostUnregister, unpin);
ALIAS(cudaHostAlloc, allocate);
ALIAS(cudaMallocManaged, allocate);
ALIAS(hipHostMalloc, allocate);
ALIAS(hipMallocManaged, allocate);
ALIAS(cudaFreeHost, release);
ALIAS(cudaFree, release);
ALIAS(hipHostFree, release);
ALIAS(hipFree, release);
ALIAS(ibv_dereg_mr, release);

int cudaMallocHost(void **result, size_t bytes)
{
    return allocate(result, bytes, 0);
}

void *ibv_reg_mr(void *domain, void *start, size_t bytes, unsigned flags)
{
    return !domain && pin(start, bytes, flags) == 0 ? malloc(1) : NULL;
}

void *ibv_reg_mr_iova(void *domain, void *start, size_t bytes, uint64_t iova, unsigned flags)
{
    return !domain && iova == 7 && pin(start, bytes, flags) == 0 ? malloc(1) : NULL;
}

int ibv_rereg_mr(void *handle, int changes, void *domain, void *start, size_t bytes, unsigned flags)
{
    return !handle || changes != 1 || domain || pin(start, bytes, flags);
}
