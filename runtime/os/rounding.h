/* A thread's floating-point mode: how it rounds, and whether it flushes tiny numbers to zero. */
#ifndef MAI_OS_ROUNDING_H
#define MAI_OS_ROUNDING_H

#include "os/base.h"

/* Returns false if another thread could not work in this one's place, because it takes traps. */
static inline bool mai_get_rounding(uint64_t *mode)
{
#if defined(__x86_64__)
    const uint64_t masked = 0x1f80;
    *mode = __builtin_ia32_stmxcsr();
    return (*mode & masked) == masked;
#elif defined(__aarch64__)
    const uint64_t trapped = 0x9f00;
    __asm__ volatile("mrs %0, fpcr" : "=r"(*mode));
    return (*mode & trapped) == 0;
#else
    *mode = 0;
    return false;
#endif
}

/* Whether it is the mode that a process starts in. */
static inline bool mai_rounding_is_default(void)
{
    uint64_t mode;
    bool masked = mai_get_rounding(&mode);
#if defined(__x86_64__)
    const uint64_t flags_and_masks = 0x1fbf;
    mode &= ~flags_and_masks;
#endif
    return masked && mode == 0;
}

static inline void mai_set_rounding(uint64_t mode)
{
#if defined(__x86_64__)
    __builtin_ia32_ldmxcsr((unsigned)mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"(mode));
#else
    (void)mode;
#endif
}

#endif
