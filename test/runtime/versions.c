// A call through a wrapper reaches the version of the function that its caller was linked against.
// RUN: rm -rf %t && mkdir %t && cd %t && echo 'exit 0' > script && chmod +x script
// RUN: echo 'OLD {}; MIDDLE {} OLD; NEW {} MIDDLE;' > map
// RUN: %plain -shared -fPIC -DPROVIDER %s -Wl,--version-script=map -o libprovider.so
// DEFINE: %{library} = %plain -shared -fPIC %s -L. -Wl,-rpath,%t
// RUN: %{library} -DCALLER=1 -DVERSION='"OLD"' -lprovider -o libold.so
// RUN: %{library} -DCALLER=2 -DVERSION='"MIDDLE"' -lprovider -Wl,-z,now -o libmiddle.so
// RUN: %{library} -DCALLER=3 -DVERSION='"NEW"' -lprovider -o libnew.so
// RUN: %plain %s -L. -Wl,-rpath,%t -o loading
// RUN: %plain %s -L. -Wl,-rpath,%t,--no-as-needed -lold -lmiddle -lnew -lprovider -o linked
// RUN: ./loading && ./linked
// RUN: %tight mai run ./loading && %tight mai run ./linked
// RUN: %tight LD_PRELOAD=%prefix/lib/libmai.so ./linked
//
// The linker gives no version to a reference that it resolves to a wrapper. That means the default.
// RUN: %plain %s -Wl,--no-as-needed %libmai -Wl,-rpath,%t -o loading && %tight ./loading
#include "check.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

/* MAI wraps it, and libibverbs has two versions of it. */
int ibv_dereg_mr(void *region);

/* Before glibc 2.15, posix_spawn gave a file without "#!" to the shell. */
__attribute__((unused)) static int spawns_scripts(void)
{
    pid_t child;
    char *words[] = {"./script", NULL};
    int error = posix_spawn(&child, *words, NULL, NULL, words, environ);
    REQUIRE(error == ENOEXEC || (error == 0 && waitpid(child, NULL, 0) == child));
    return error == 0;
}

#if defined(PROVIDER)

#define DEFINE(number, version)                                                                    \
    int version_##number(void *unused)                                                             \
    {                                                                                              \
        return unused ? 0 : number;                                                                \
    }                                                                                              \
    __asm__(".symver version_" #number ", ibv_dereg_mr" version);

DEFINE(1, "@OLD")
DEFINE(2, "@MIDDLE")
DEFINE(3, "@@NEW")

#elif defined(CALLER)

__asm__(".symver ibv_dereg_mr, ibv_dereg_mr@" VERSION);

#if CALLER == 1 && defined(__x86_64__)
__asm__(".symver posix_spawn, posix_spawn@GLIBC_2.2.5");
__asm__(".symver pthread_cond_init, pthread_cond_init@GLIBC_2.2.5");
__asm__(".symver pthread_cond_timedwait, pthread_cond_timedwait@GLIBC_2.2.5");
__asm__(".symver cfree, cfree@GLIBC_2.2.5");
void cfree(void *block);
#define OLD_LIBC 1
#else
#define cfree free
#define OLD_LIBC 0
#endif

/* An old condition variable is one pointer, and a new function would write beyond that. */
static void check_condition(void)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    union {
        pthread_cond_t condition;
        uint64_t words[sizeof(pthread_cond_t) / sizeof(uint64_t)];
    } it = {.words = {0}};
    REQUIRE(pthread_cond_init(&it.condition, NULL) == 0 && pthread_mutex_lock(&mutex) == 0);
    REQUIRE(pthread_cond_timedwait(&it.condition, &mutex, &(struct timespec){0}) == ETIMEDOUT);
    REQUIRE(!OLD_LIBC || (it.words[0] > MIB && it.words[1] == 0));
}

__attribute__((constructor)) static void check(void)
{
    REQUIRE(ibv_dereg_mr(NULL) == CALLER && spawns_scripts() == OLD_LIBC);
    check_condition();
    cfree(filled(2 * MIB, 1));
}

/* It ends in a tail call, so the return address is in another module. */
int version_reached(void)
{
    check();
    return ibv_dereg_mr(NULL);
}

#else

static void check_library(const char *name, int mode, int version)
{
    void *library = dlopen(name, mode);
    REQUIRE(library && ((int (*)(void))dlsym(library, "version_reached"))() == version);
    REQUIRE(((int (*)(void *))dlsym(library, "ibv_dereg_mr"))(NULL) == 3);
    REQUIRE(!spawns_scripts() && dlclose(library) == 0);
}

int main(void)
{
    static const int modes[] = {RTLD_LAZY, RTLD_NOW | RTLD_GLOBAL, RTLD_LAZY | RTLD_DEEPBIND};
    for (size_t i = 0; i < sizeof modes / sizeof *modes; i++) {
        check_library("libnew.so", modes[i], 3);
        check_library("libold.so", modes[i], 1);
        check_library("libmiddle.so", modes[i], 2);
    }
}

#endif
