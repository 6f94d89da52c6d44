#include "heap/pin.h"

#include "heap/map.h"

static bool each_line(uintptr_t start, size_t bytes, void (*visit)(mai_line *line))
{
    mai_lines *lines = mai_map_find(start);
    if (MAI_LIKELY(!lines) || bytes == 0)
        return false;
    size_t last = mai_line_index(lines, start + mai_min(bytes, lines->bytes) - 1);
    for (size_t i = mai_line_index(lines, start); i <= last; i++)
        visit(&lines->line[i]);
    return true;
}

bool mai_pin_range(uintptr_t start, size_t bytes)
{
    return each_line(start, bytes, mai_line_pin);
}

void mai_unpin_range(uintptr_t start, size_t bytes)
{
    each_line(start, bytes, mai_line_unpin);
}

bool mai_migration_explains_fault(const void *address, const void *context)
{
    mai_lines *lines = mai_map_find((uintptr_t)address);
    return lines && mai_line_explains_fault(&lines->line[mai_line_index(lines, (uintptr_t)address)],
                                            context);
}
