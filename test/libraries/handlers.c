// However a library sets its SIGSEGV handler, MAI's stays in front, and real faults go down the
// chain once. With the compressed tier, every touch of a cold line is a fault.
// DEFINE: %{run} = %tight MAI_COMPRESS=always
// RUN: %plain -shared -fPIC %support/crash_reporter.c -o %t.so
// RUN: %plain -shared -fPIC -DPOSSESSIVE %support/crash_reporter.c -o %t.own.so
// RUN: %plain %s %libmai -o %t
//
// The library is loaded before or after tiering has begun, and is unloaded after that.
// RUN: for when in late early; do \
// RUN:   for way in next handle version alias syscall unseen; do \
// RUN:     %{run} WAY=$way %t $when %t.so || exit; done; \
// RUN:   for way in signal bsd_signal ssignal sysv_signal sigset; do \
// RUN:     %{run} WAY=$way %t $when %t.so && %{run} WAY=$way IN_LIBC=1 %t $when %t.so || exit; done; \
// RUN:   %{run} WAY=next %t $when %t.own.so && %{run} WAY=alias DEEP=1 %t $when %t.so || exit; done
//
// The library is linked in with a sigaction of its own, which comes before MAI's or after it.
// RUN: %plain %s -Wl,--no-as-needed %t.own.so %libmai -o %t.before
// RUN: %plain %s -Wl,--no-as-needed %libmai %t.own.so -o %t.after
// RUN: %{run} WAY=next %t.before linked; test $? -eq 42
// RUN: %{run} WAY=next %t.after linked; test $? -eq 42
//
// A sanitizer looks up those functions before its own wrappers of libc can work.
// RUN: echo 'int main(void) {}' | cc -fsanitize=address -x c - -o %t.sanitized
// RUN: env ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD=$(cc -print-file-name=libasan.so):%prefix/lib/libmai.so %t.sanitized
#include "inspect.h"

#include <dlfcn.h>
#include <setjmp.h>
#include <signal.h>

#define BYTES (2 * MIB)

static sigjmp_buf recovery;
static char *block;

static void recover(int number)
{
    REQUIRE(getenv("CRASHING"));
    siglongjmp(recovery, number);
}

static void make_cold(void)
{
    block = block ? block : filled(BYTES, 1);
    REQUIRE(mai_reclaim_all() == 0 && is_cold(block));
}

static void touch_cold_lines(void)
{
    REQUIRE(is_cold(block) && holds(block, BYTES, 1) && !getenv("SEEN"));
}

static int library_sees_crash(void)
{
    volatile char *forbidden = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    setenv("CRASHING", "1", 1);
    if (sigsetjmp(recovery, 1) == 0)
        exit(*forbidden + 1);
    int seen = getenv("SEEN") != NULL;
    unsetenv("CRASHING");
    unsetenv("SEEN");
    return seen;
}

static void load_and_unload(const char *path)
{
    void *library = dlopen(path, RTLD_NOW | (getenv("DEEP") ? RTLD_DEEPBIND : RTLD_GLOBAL));
    const char *way = getenv("WAY");
    REQUIRE(library && way);
    /* If MAI cannot see the system call, it notices the new handler when the next line moves. */
    if (!block || strcmp(way, "unseen") == 0) {
        char *other = filled(BYTES, 2);
        make_cold();
        free(other);
    }
    touch_cold_lines();
    REQUIRE(library_sees_crash());
    make_cold();
    REQUIRE(dlclose(library) == 0);
    touch_cold_lines();
    REQUIRE(!library_sees_crash());
}

int main(int argc, char **argv)
{
    REQUIRE(argc > 1);
    if (strcmp(argv[1], "early") != 0)
        make_cold();
    REQUIRE(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = recover}, NULL) == 0);
    if (argc > 2) {
        load_and_unload(argv[2]);
        return 0;
    }
    touch_cold_lines();
    library_sees_crash();
    return EXIT_FAILURE;
}
