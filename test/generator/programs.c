/*
 * Chooses a program's language, its files and its kind of build. Choices that are slow to compile
 * are made less often.
 */
#include "grammar.h"
#include "random.h"

static void draw_build(program *made)
{
    static const int weights[BUILD_COUNT] = {[BUILD_O2] = 62,
                                             [BUILD_NATIVE] = 26,
                                             [BUILD_LTO] = 3,
                                             [BUILD_THIN_LTO] = 6,
                                             [BUILD_PROFILE] = 3};
    made->build = (build)weighted(weights, BUILD_COUNT);
    /* flang does not support ThinLTO yet. */
    if (made->language == LANGUAGE_FORTRAN && made->build == BUILD_THIN_LTO)
        made->build = BUILD_O2;
    made->has_two_files = made->build == BUILD_LTO || made->build == BUILD_THIN_LTO || chance(1);
    made->has_debug_info = chance(8);
    made->has_check_flag = chance(25);
    made->has_fast_math = chance(8);
    made->has_contraction = !made->has_fast_math && chance(8);
}

void draw_program(program *made)
{
    static const int languages[LANGUAGE_COUNT] = {
        [LANGUAGE_C] = 70, [LANGUAGE_CXX] = 18, [LANGUAGE_FORTRAN] = 12};
    static const int kernel_counts[MAX_KERNELS] = {60, 33, 7};
    made->language = (language)weighted(languages, LANGUAGE_COUNT);
    draw_build(made);
    made->has_vectors = made->language == LANGUAGE_CXX && !made->has_two_files && chance(6);
    made->has_openmp = chance(7);
    made->kernel_count = 1 + weighted(kernel_counts, MAX_KERNELS);
    for (int i = 0; i < made->kernel_count; i++) {
        made->kernels[i].id = i;
        draw_kernel(made, &made->kernels[i]);
    }
}
