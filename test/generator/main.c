/*
 * Writes the program of a seed into the current directory. Prints how to build it, a line each: the
 * language, the kind of build, the sources in order, the compiler's flags, and those for MAI only.
 */
#include "grammar.h"
#include "print.h"
#include "random.h"

#include <stdio.h>
#include <stdlib.h>

static const struct {
    const char *name, *drivers, *kernels;
    void (*print)(const program *, const char *, const char *);
} languages[LANGUAGE_COUNT] = {
    [LANGUAGE_C] = {"c", "main.c", "kernels.c", print_c},
    [LANGUAGE_CXX] = {"c++", "main.cpp", "kernels.cpp", print_c},
    [LANGUAGE_FORTRAN] = {"fortran", "main.f90", "kernels.f90", print_fortran},
};

static const struct {
    const char *name, *flags;
} builds[BUILD_COUNT] = {
    [BUILD_O2] = {"O2", "-O2"},           [BUILD_NATIVE] = {"native", "-O3 -march=native"},
    [BUILD_LTO] = {"lto", "-O2 -flto"},   [BUILD_THIN_LTO] = {"thinlto", "-O2 -flto=thin"},
    [BUILD_PROFILE] = {"profile", "-O2"},
};

static void print_flags(const program *made)
{
    printf("%s", builds[made->build].flags);
    if (made->has_debug_info)
        printf(" -g");
    if (made->has_fast_math)
        printf(" -ffast-math");
    if (made->has_contraction)
        printf(" -ffp-contract=fast");
    if (made->has_openmp)
        printf(" -fopenmp");
    printf("\n%s\n", made->has_check_flag ? "-fmai-check" : "");
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "usage: %s SEED\n", argv[0]);
        return EXIT_FAILURE;
    }
    static program made;
    seed_random(strtoull(argv[1], NULL, 10));
    draw_program(&made);
    const char *drivers = languages[made.language].drivers;
    const char *kernels = made.has_two_files ? languages[made.language].kernels : NULL;
    languages[made.language].print(&made, drivers, kernels);
    printf("%s\n%s\n", languages[made.language].name, builds[made.build].name);
    if (kernels)
        printf("%s ", kernels);
    printf("%s\n", drivers);
    print_flags(&made);
    return EXIT_SUCCESS;
}
