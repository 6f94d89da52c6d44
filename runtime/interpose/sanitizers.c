/*
 * Most sanitizers replace malloc and much of libc, expect nothing to stand between them and either,
 * and start before any library's constructor. So a program that has one is started again, with the
 * runtime taken out of LD_PRELOAD.
 *
 * That has to happen while the loader relocates the runtime, and the resolver of an indirect
 * function is the only code that runs then. Nothing of the program has run yet. The sanitizer has
 * libc's names and is not relocated, so this file calls libc only through pointers that it looks
 * up, and is compiled so that no loop becomes a call.
 */
#include "interpose/dynamic.h"

#include <linux/limits.h>
#include <sys/auxv.h>
#include <sys/uio.h>
#include <unistd.h>

/* Where the kernel put argc. The arguments and the environment follow it. */
extern void *__libc_stack_end;

static bool is_sanitizer(mai_dynamic module)
{
    if (!mai_dynamic_defines(module, "malloc"))
        return false;
    /* If gcc links a sanitizer statically, the program exports only what interposes libc. */
    return mai_dynamic_defines(module, "__sanitizer_get_allocated_size") ||
           mai_dynamic_defines(module, "__interceptor_malloc") ||
           (mai_dynamic_value(module, DT_PREINIT_ARRAY, 0) != 0 &&
            mai_dynamic_defines(module, "sigaction") &&
            mai_dynamic_defines(module, "pthread_create"));
}

static bool has_sanitizer(void)
{
    for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next) {
        if (is_sanitizer(mai_dynamic_of(map)))
            return true;
    }
    return false;
}

static mai_function in_libc(const char *name)
{
    for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next) {
        if (mai_dynamic_is_libc(mai_dynamic_of(map)))
            return mai_dynamic_function(mai_dynamic_of(map), name, MAI_DEFAULT_VERSION);
    }
    return NULL;
}

#define LIBC(name) ((__typeof__(&(name)))in_libc(#name))

static bool ends_entry(char letter)
{
    return letter == '\0' || letter == ':' || letter == ' ';
}

/* Takes the runtime out of a list of libraries. Returns whether it was there. */
static bool remove_runtime(char *list)
{
    bool removed = false;
    char *to = list;
    for (char *entry = list, *end; *entry; entry = *end ? end + 1 : end) {
        char *name = entry;
        for (end = entry; !ends_entry(*end); end++)
            name = *end == '/' ? end + 1 : name;
        bool ours = mai_after_prefix(name, MAI_SONAME) == end;
        removed |= ours;
        while (!ours && *entry && entry <= end)
            *to++ = *entry++;
    }
    *to = '\0';
    return removed;
}

static bool stop_preloading(char **variables)
{
    bool stopped = false;
    for (; *variables; variables++) {
        char *list = (char *)mai_after_prefix(*variables, "LD_PRELOAD=");
        stopped |= list && remove_runtime(list);
    }
    return stopped;
}

static struct iovec as_iovec(const char *text)
{
    size_t length = 0;
    while (text[length])
        length++;
    return (struct iovec){(void *)text, length};
}

static ssize_t tell(const char *program, const char *message)
{
    struct iovec line[] = {as_iovec("mai: "), as_iovec(program), as_iovec(message)};
    return LIBC(writev)(STDERR_FILENO, line, MAI_COUNT(line));
}

static void restart(char **arguments, char **variables)
{
    char path[PATH_MAX];
    ssize_t length = LIBC(readlink)("/proc/self/exe", path, sizeof path - 1);
    path[length > 0 ? length : 0] = '\0';
    const char *program = *arguments ? *arguments : path;
    /* If the loader was run as a command, its own options are gone. */
    if (length > 0 && LIBC(getauxval)(AT_BASE) != 0) {
        tell(program, " has a sanitizer that replaces malloc, so it runs without MAI; build it "
                      "without the sanitizer to have its memory managed\n");
        LIBC(execve)(path, arguments, variables);
    }
    tell(program, " has a sanitizer that replaces malloc, and cannot be started again without "
                  "MAI; do not preload MAI into it\n");
    LIBC(_exit)(1);
}

static void nothing(void)
{
}

__attribute__((used)) static mai_function leave_sanitized_program(void)
{
    /* libc sets environ when it starts, so if it is set, the runtime is being loaded by dlopen. */
    if (environ || !has_sanitizer())
        return nothing;
    char **arguments = (char **)__libc_stack_end + 1;
    char **variables = arguments + *(const long *)__libc_stack_end + 1;
    if (stop_preloading(variables))
        restart(arguments, variables);
    return nothing;
}

static void resolved(void) __attribute__((ifunc("leave_sanitized_program")));

/* The call keeps the relocation, whatever the linker discards. */
__attribute__((constructor)) static void start(void)
{
    resolved();
}
