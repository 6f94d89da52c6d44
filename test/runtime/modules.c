// A module's allocations are managed however it is loaded, and it is found as it would be natively.
// RUN: rm -rf %t.d && mkdir -p %t.d/lib
// RUN: %plain -fno-builtin -shared -fPIC %s -o %t.d/lib/lazy.so
// RUN: %plain -fno-builtin -shared -fPIC -fno-plt -Wl,-z,now,-z,relro %s -o %t.d/lib/sealed.so
// RUN: %plain %support/load.c -Wl,-rpath,'$ORIGIN/lib' -o %t.d/load
// DEFINE: %{load} = %tight MAI_PATH_STATS=1 mai run %t.d/load
// RUN: %{load} local lazy.so 2>&1 | FileCheck %s --check-prefixes=CHECK,LOOKUP
// RUN: %{load} deep lazy.so 2>&1 | FileCheck %s --check-prefixes=CHECK,REBOUND
// RUN: %{load} deep '$ORIGIN/lib/sealed.so' 2>&1 | FileCheck %s --check-prefixes=CHECK,REBOUND
// RUN: %{load} new lazy.so 2>&1 | FileCheck %s --check-prefixes=CHECK,REBOUND
// RUN: %{load} new sealed.so 2>&1 | FileCheck %s --check-prefixes=CHECK,REBOUND
// RUN: not %{load} deep absent.so | grep 'absent.so: cannot open'
// CHECK: right
// CHECK: in 3 allocations
// LOOKUP: , 0 by rebinding
// REBOUND: , {{[1-9][0-9]*}} by rebinding
//
// MAI_ALLOCATOR_HOOKS=frida also catches the calls to glibc's allocator under its other names.
// RUN: %plain -fno-builtin -shared -fPIC -Dcalloc=__libc_calloc %s -o %t.d/lib/direct.so
// RUN: env MAI_ALLOCATOR_HOOKS=preload %{load} local direct.so 2>&1 | grep 'in 2 allocations of'
// RUN: env MAI_ALLOCATOR_HOOKS=frida %{load} local direct.so 2>&1 | grep 'in 3 allocations of'
// RUN: env MAI_ALLOCATOR_HOOKS=frida %{load} local lazy.so 2>&1 | FileCheck %s --check-prefixes=CHECK,REBOUND
//
// By default the same is done if the runtime comes after glibc in the order of lookup.
// DEFINE: %{late} = %tight MAI_ENABLE=1 LD_PRELOAD=libc.so.6:%prefix/lib/libmai.so
// RUN: %{late} %t.d/load local lazy.so 2>&1 | FileCheck %s
// RUN: %{late} MAI_ALLOCATOR_HOOKS=preload %t.d/load local lazy.so 2>&1 | grep 'in 0 allocations of'
//
// A module that brings an allocator of its own keeps it.
// RUN: %plain -fno-builtin -shared -fPIC -DOWN_CALLOC %s -o %t.d/lib/own.so
// RUN: %{load} deep own.so 2>&1 | grep 'in 2 allocations of'
#include "check.h"

#include <errno.h>
#include <malloc.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define BYTES (48 * MIB)

#ifdef OWN_CALLOC
void *__libc_calloc(size_t count, size_t size);

void *calloc(size_t count, size_t size)
{
    return __libc_calloc(count, size);
}
#endif

static char *from_constructor;

__attribute__((constructor)) static void start(void)
{
    from_constructor = strdup("early");
}

static void check_io(char *block)
{
    FILE *file = fdopen(memfd_create("file", 0), "w+");
    REQUIRE(file && fwrite(block, 1, BYTES, file) == BYTES);
    rewind(file);
    fill(block, BYTES, 0);
    REQUIRE(fread(block, 1, BYTES, file) == BYTES && holds(block, BYTES, 1) && fclose(file) == 0);
    REQUIRE(read(-1, block, BYTES) == -1 && errno == EBADF);
}

static void check_fork(char *block)
{
    int status;
    pid_t child = fork();
    if (child == 0) {
        fill(block, BYTES, 2);
        _exit(0);
    }
    REQUIRE(waitpid(child, &status, 0) == child && status == 0 && holds(block, BYTES, 1));
}

int module_main(char *programs)
{
    REQUIRE(holds(programs, 8 * MIB, 7));
    free(from_constructor);
    free(calloc(2, MIB));
    char *block = realloc(filled(1000, 1), BYTES);
    REQUIRE(block && holds(block, 1000, 1) && malloc_usable_size(block) >= BYTES);
    fill(block, BYTES, 1);
    check_io(block);
    check_fork(block);
    free(block);
    REQUIRE(!malloc(PTRDIFF_MAX / 2) && errno == ENOMEM);
    return write(STDOUT_FILENO, "right\n", 6) != 6;
}
