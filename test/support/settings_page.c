/* Prints docs/settings.md from the table of settings. */
#include "os/settings.h"

#include <stdio.h>

int main(void)
{
    puts("# Settings\n\n"
         "Environment variables, read when the program starts. A bad value stops it with a "
         "message.\n"
         "Sizes are in powers of 1024: `8G`, `8g`, `8GB` and `8GiB` are the same.\n\n"
         "| Name | Takes | Default | Meaning |\n|---|---|---|---|");
#define MAI_SETTING(name, field, kind, fallback, meaning)                                          \
    printf("| `%s` | %s | %s | %s |\n", name, MAI_ACCEPTS_##kind,                                  \
           *(fallback) ? "`" fallback "`" : "unset", meaning);
#include "os/settings.def"
    puts("\nThis page is made from `runtime/os/settings.def` by `build/test/settings_page`.");
}
