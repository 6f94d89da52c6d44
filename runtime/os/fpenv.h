/*
 * A thread's floating-point environment: rounding, flushing to zero, traps and exception flags.
 *
 * The runtime computes in the default environment, and restores the program's afterwards. Taking
 * and releasing the cache lock does both. Arithmetic outside the lock needs MAI_OWN_FPENV.
 */
#ifndef MAI_OS_FPENV_H
#define MAI_OS_FPENV_H

#include "os/base.h"

typedef struct mai_fpenv {
    uint64_t control, flags;
} mai_fpenv;

#if defined(__x86_64__)
#define MAI_FP_DEFAULT 0x1f80U /* every trap is masked */
#define MAI_FP_TRAPS 0x1f80U
#define MAI_FP_FLAGS 0x3fU
#elif defined(__aarch64__)
#define MAI_FP_DEFAULT 0U
#define MAI_FP_TRAPS 0x9f00U
#else
#define MAI_FP_DEFAULT 0U
#define MAI_FP_TRAPS 1U
#endif

static inline mai_fpenv mai_fpenv_get(void)
{
    mai_fpenv now = {MAI_FP_TRAPS, 0};
#if defined(__x86_64__)
    uint32_t both;
    __asm__ volatile("stmxcsr %0" : "=m"(both) : : "memory");
    now = (mai_fpenv){both & ~MAI_FP_FLAGS, both & MAI_FP_FLAGS};
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, fpcr; mrs %1, fpsr"
                     : "=r"(now.control), "=r"(now.flags)
                     :
                     : "memory");
#endif
    return now;
}

static inline void mai_fpenv_set(mai_fpenv wanted)
{
#if defined(__x86_64__)
    uint32_t both = (uint32_t)(wanted.control | wanted.flags);
    __asm__ volatile("ldmxcsr %0" : : "m"(both) : "memory");
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0; msr fpsr, %1"
                     :
                     : "r"(wanted.control), "r"(wanted.flags)
                     : "memory");
#else
    (void)wanted;
#endif
}

/* Sets the environment, and returns the previous one. */
static inline mai_fpenv mai_fpenv_swap(mai_fpenv wanted)
{
    mai_fpenv before = mai_fpenv_get();
    mai_fpenv_set(wanted);
    return before;
}

/* Sets the exception flags that another thread has raised on this one's behalf. */
static inline void mai_fpenv_raise(mai_fpenv other)
{
    mai_fpenv own = mai_fpenv_get();
    mai_fpenv_set((mai_fpenv){own.control, own.flags | other.flags});
}

/* Changes to the default environment, and returns the program's. */
static inline mai_fpenv mai_fpenv_leave_program(void)
{
    return mai_fpenv_swap((mai_fpenv){MAI_FP_DEFAULT, 0});
}

static inline void mai_fpenv_restore(const mai_fpenv *saved)
{
    mai_fpenv_set(*saved);
}

/* The rest of the enclosing block runs in the default environment. */
#define MAI_OWN_FPENV                                                                              \
    __attribute__((cleanup(mai_fpenv_restore), unused)) const mai_fpenv programs_fpenv =           \
        mai_fpenv_leave_program()

/*
 * Whether any floating-point trap is enabled, in which case no other thread can compute in this
 * one's place. On an unknown processor, traps are assumed to be enabled.
 */
static inline bool mai_fpenv_traps(mai_fpenv env)
{
    return (env.control ^ MAI_FP_DEFAULT) & MAI_FP_TRAPS;
}

static inline bool mai_fpenv_is_default(mai_fpenv env)
{
    return env.control == MAI_FP_DEFAULT;
}

#endif
