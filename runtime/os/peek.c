/*
 * Until the runtime has a fault handler, the read is made by process_vm_readv, which fails cleanly.
 * After that it is a plain load, and the handler jumps back here if the load faults.
 */
#include "os/peek.h"

#include <errno.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

typedef struct attempt {
    sigjmp_buf recovery;
    uintptr_t address;
} attempt;

static atomic_bool faults_expected;
static MAI_THREAD_LOCAL attempt *volatile current;

void mai_peek_expect_faults(void)
{
    faults_expected = true;
}

void mai_peek_recover(const void *address)
{
    /* A fault outside the address space is reported without its address. */
    if (current && (!address || (uintptr_t)address == current->address))
        siglongjmp(current->recovery, 1);
}

static bool peek_by_kernel(uintptr_t address, size_t bytes, uint64_t *value)
{
    union {
        uint8_t one;
        uint16_t two;
        uint32_t four;
        uint64_t eight;
    } read = {.eight = 0};
    struct iovec to = {&read, bytes};
    struct iovec from = {(void *)address, bytes};
    int saved = errno;
    bool done = syscall(SYS_process_vm_readv, getpid(), &to, 1, &from, 1, 0) == (long)bytes;
    errno = saved;
    *value = bytes == 1 ? read.one : bytes == 2 ? read.two : bytes == 4 ? read.four : read.eight;
    return done;
}

__attribute__((no_sanitize("address"))) static uint64_t load(uintptr_t address, size_t bytes)
{
    switch (bytes) {
    case 1:
        return *(const volatile uint8_t *)address;
    case 2:
        return *(const volatile uint16_t *)address;
    case 4:
        return *(const volatile uint32_t *)address;
    default:
        return *(const volatile uint64_t *)address;
    }
}

static bool peek_directly(uintptr_t address, size_t bytes, uint64_t *value)
{
    attempt *outer = current;
    attempt this;
    this.address = address;
    if (sigsetjmp(this.recovery, 0) != 0) {
        current = outer;
        return false;
    }
    current = &this;
    *value = load(address, bytes);
    current = outer;
    return true;
}

bool mai_peek(uintptr_t address, size_t bytes, uint64_t *value)
{
    *value = 0;
    if (address < 4 * MAI_KIB || address % bytes != 0)
        return false;
    return (faults_expected ? peek_directly : peek_by_kernel)(address, bytes, value);
}
