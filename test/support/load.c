/* load local|deep|new MODULE: loads a module in one of three ways, and runs its module_main. */
#include "check.h"

#include <dlfcn.h>
#include <string.h>

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    int mode = RTLD_LAZY | (strcmp(argv[1], "deep") == 0 ? RTLD_DEEPBIND : 0);
    void *module =
        strcmp(argv[1], "new") == 0 ? dlmopen(LM_ID_NEWLM, argv[2], mode) : dlopen(argv[2], mode);
    if (!module) {
        puts(dlerror());
        return EXIT_FAILURE;
    }
    int (*module_main)(char *) = (int (*)(char *))dlsym(module, "module_main");
    return module_main(filled(8 * MIB, 7));
}
