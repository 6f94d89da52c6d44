#include <stddef.h>

size_t sweep(size_t *words, size_t count)
{
    size_t sum = 0;
#pragma omp parallel for reduction(+ : sum)
    for (size_t i = 0; i < count; i++)
        sum += words[i]++;
    return sum;
}
