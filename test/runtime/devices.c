// Memory that a device may use is resident before the call, and stays until it is released.
// RUN: %plain -shared -fPIC %support/devices.c -o %t.device.so
// RUN: %plain %s %libmai -Wl,--no-as-needed %t.device.so -o %t && %tight MAI_MAX_RSS=64M %t
//
// The same holds in a module that is loaded privately or with RTLD_DEEPBIND, as an extension may
// be.
// RUN: %plain -shared -fPIC -Dmain=module_main %s %t.device.so -o %t.module.so
// RUN: %plain %support/load.c -o %t.load
// RUN: %tight MAI_MAX_RSS=64M mai run %t.load local %t.module.so
// RUN: %tight MAI_MAX_RSS=64M mai run %t.load deep %t.module.so
//
// The same holds for calls through dlsym, which finds nothing where there is no such library.
// RUN: %plain -DBY_DLSYM='"%t.device.so"' %s %libmai -o %t && %tight MAI_MAX_RSS=64M %t
//
// The same holds for calls through dlvsym, which is how NCCL finds libibverbs.
// RUN: %plain -shared -fPIC -Wl,-soname,device,--default-symver %support/devices.c -o %t.versioned.so
// RUN: %plain -DBY_DLSYM='"%t.versioned.so"' -DVERSION='"device"' %s %libmai -o %t
// RUN: %tight MAI_MAX_RSS=64M %t
#include "inspect.h"

#include <dlfcn.h>

#define BYTES (16 * MIB)

typedef int allocator(void **, size_t, unsigned);
typedef int registrar(void *, size_t, unsigned);
typedef int releaser(void *);
allocator cudaHostAlloc, cudaMallocHost, cudaMallocManaged, hipHostMalloc, hipMallocManaged;
registrar cudaHostRegister, hipHostRegister;
releaser cudaHostUnregister, hipHostUnregister, cudaFreeHost, cudaFree, hipHostFree, hipFree,
    ibv_dereg_mr;
void *ibv_reg_mr(void *, void *, size_t, unsigned);
int ibv_rereg_mr(void *, int, void *, void *, size_t, unsigned);
void *ibv_reg_mr_iova(void *, void *, size_t, uint64_t, unsigned);

#if defined(VERSION)
#define API(name) ((__typeof__(&(name)))dlvsym(dlopen(BY_DLSYM, RTLD_NOW), #name, VERSION))
#elif defined(BY_DLSYM)
#define API(name) ((__typeof__(&(name)))dlsym(dlopen(BY_DLSYM, RTLD_NOW), #name))
#else
#define API(name) (name)
#endif

static int stays(const char *start, size_t bytes)
{
    REQUIRE(mai_reclaim_all() == 0);
    return !is_cold(start) && !is_cold(start + bytes - 1);
}

static void check_registration(char *block, registrar *pin, releaser *unpin)
{
    char *part = block + 5 * MIB;
    REQUIRE(!stays(part, 4 * MIB));
    REQUIRE(pin(part, 4 * MIB, 1) != 0 && !stays(part, 4 * MIB) && stats().excluded_ranges == 0);
    size_t skipped = stats().reclaim_skipped_excluded;
    REQUIRE(pin(part, 4 * MIB, 0) == 0 && stays(part, 4 * MIB) && is_cold(block));
    REQUIRE(stats().excluded_bytes == 4 * MIB && stats().reclaim_skipped_excluded == skipped + 1);
    REQUIRE(unpin(part) == 0 && !stays(part, 4 * MIB) && stats().excluded_bytes == 0);
}

static void check_allocation(allocator *allocate, releaser *release)
{
    void *block;
    REQUIRE(allocate(&block, BYTES, 0) == 0 && stays(block, BYTES) && stats().excluded_ranges == 1);
    REQUIRE(release(block) == 0 && stats().excluded_ranges == 0);
}

static void check_verbs(char *block)
{
    REQUIRE(!API(ibv_reg_mr)(NULL, block, BYTES, 1) && !stays(block, BYTES));
    void *first = API(ibv_reg_mr)(NULL, block, BYTES, 0);
    void *second = API(ibv_reg_mr_iova)(NULL, block, MIB, 7, 0);
    REQUIRE(first && second && stays(block, BYTES));
    REQUIRE(API(ibv_dereg_mr)(first) == 0 && stays(block, MIB) && is_cold(block + BYTES - 1));
    REQUIRE(API(ibv_rereg_mr)(second, 1, NULL, block + 8 * MIB, MIB, 0) == 0);
    REQUIRE(stays(block + 8 * MIB, MIB) && is_cold(block));
    REQUIRE(API(ibv_dereg_mr)(second) == 0 && !stays(block + 8 * MIB, MIB));
}

int main(void)
{
#ifdef BY_DLSYM
    REQUIRE(!dlsym(RTLD_DEFAULT, "cudaFree") && dlerror());
#endif
    char *block = filled(BYTES, 1);
    check_registration(block, API(cudaHostRegister), API(cudaHostUnregister));
    check_registration(block, API(hipHostRegister), API(hipHostUnregister));
    check_verbs(block);
    REQUIRE(holds(block, BYTES, 1));

    /* The budget is full, so these would otherwise start cold. */
    void *ballast = filled(100 * MIB, 2);
    check_allocation(API(cudaHostAlloc), API(cudaFreeHost));
    check_allocation(API(cudaMallocHost), API(cudaFreeHost));
    check_allocation(API(cudaMallocManaged), API(cudaFree));
    check_allocation(API(hipHostMalloc), API(hipHostFree));
    check_allocation(API(hipMallocManaged), API(hipFree));
    REQUIRE(stats().exclusion_events == 10 && stats().exclusion_release_events == 10);
    free(ballast);
    free(block);
    return 0;
}
