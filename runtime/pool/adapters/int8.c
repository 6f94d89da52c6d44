#include "pool/adapters/int8.h"

#include "include/mai_adapters.h"
#include "os/fpenv.h"

#include <float.h>
#include <string.h>

#define STEPS 127
/* This many low bits of a scale's mantissa are zero, so its products with the steps are exact. */
#define STEP_BITS 7

typedef struct group {
    float scale;
    int8_t steps[MAI_INT8_GROUP];
} group;

size_t mai_int8_bytes(size_t count)
{
    return mai_round_up(count, MAI_INT8_GROUP) / MAI_INT8_GROUP * sizeof(group);
}

size_t mai_int8_check(const void *floats, size_t count)
{
    MAI_OWN_FPENV;
    for (size_t i = 0; i < count; i++) {
        float value;
        memcpy(&value, (const char *)floats + i * sizeof value, sizeof value);
        if (!(__builtin_fabsf(value) <= FLT_MAX / 2))
            return i;
    }
    return count;
}

/* The magnitudes are compared as integers, which have the same order and can be vectorized. */
static float scale_for(const float *values)
{
    int32_t largest = 0;
    for (size_t i = 0; i < MAI_INT8_GROUP; i++) {
        int32_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        largest = (bits & INT32_MAX) > largest ? bits & INT32_MAX : largest;
    }
    float scale;
    memcpy(&scale, &largest, sizeof scale);
    scale = scale > STEPS * FLT_MIN ? scale / STEPS : FLT_MIN;
    uint32_t bits;
    memcpy(&bits, &scale, sizeof bits);
    bits = (uint32_t)mai_round_up(bits, 1 << STEP_BITS);
    memcpy(&scale, &bits, sizeof scale);
    return scale;
}

static size_t bytes_from(size_t first, size_t count)
{
    return mai_min(count - first, MAI_INT8_GROUP) * sizeof(float);
}

void mai_int8_encode(void *to, const void *floats, size_t count)
{
    MAI_OWN_FPENV;
    for (size_t first = 0; first < count; first += MAI_INT8_GROUP) {
        float values[MAI_INT8_GROUP] = {0};
        memcpy(values, (const char *)floats + first * sizeof(float), bytes_from(first, count));
        group out = {.scale = scale_for(values)};
        for (size_t i = 0; i < MAI_INT8_GROUP; i++)
            out.steps[i] = (int8_t)(values[i] / out.scale + __builtin_copysignf(0.5F, values[i]));
        memcpy((char *)to + mai_int8_bytes(first), &out, sizeof out);
    }
}

void mai_int8_decode(void *floats, const void *from, size_t count)
{
    MAI_OWN_FPENV;
    for (size_t first = 0; first < count; first += MAI_INT8_GROUP) {
        group in;
        memcpy(&in, (const char *)from + mai_int8_bytes(first), sizeof in);
        float values[MAI_INT8_GROUP];
        for (size_t i = 0; i < MAI_INT8_GROUP; i++)
            values[i] = (float)in.steps[i] * in.scale;
        memcpy((char *)floats + first * sizeof(float), values, bytes_from(first, count));
    }
}
