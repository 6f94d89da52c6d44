/* Small definitions that every layer of the runtime uses. */
#ifndef MAI_OS_BASE_H
#define MAI_OS_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAI_KIB ((size_t)1 << 10)
#define MAI_MIB ((size_t)1 << 20)
#define MAI_GIB ((size_t)1 << 30)
#define MAI_MICROSECOND ((uint64_t)1000)
#define MAI_MILLISECOND (1000 * MAI_MICROSECOND)
#define MAI_SECOND (1000 * MAI_MILLISECOND)

#define MAI_EXPORT __attribute__((visibility("default")))
/* The initial-exec model never allocates, so it is safe inside malloc and signal handlers. */
#define MAI_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#define MAI_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define MAI_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MAI_CONTAINER(pointer, type, member) ((type *)((char *)(pointer) - offsetof(type, member)))

static inline uint64_t mai_min(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t mai_max(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline uint64_t mai_clamp(uint64_t value, uint64_t low, uint64_t high)
{
    return mai_min(mai_max(value, low), high);
}

/* Returns a - b, or 0 if that would be negative. */
static inline uint64_t mai_less(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

static inline uint64_t mai_abs(int64_t value)
{
    return value < 0 ? -(uint64_t)value : (uint64_t)value;
}

/* `unit` must be a power of two. */
static inline uint64_t mai_round_up(uint64_t value, uint64_t unit)
{
    return (value + unit - 1) & ~(unit - 1);
}

/*
 * Adds a sample to an exponential moving average. An average of 0 means that it has no samples yet.
 */
static inline double mai_smooth(double average, double sample)
{
    const double weight = 0.125;
    return average > 0 ? average + (sample - average) * weight : sample;
}

#endif
