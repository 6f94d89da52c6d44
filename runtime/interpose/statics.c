/* Managing static arrays, which are registered by the constructors that the pass adds. */
#include "check/check.h"
#include "check/objects.h"
#include "heap/region.h"
#include "interpose/allocator_check.h"
#include "interpose/definitions.h"
#include "interpose/libraries.h"
#include "interpose/process.h"
#include "interpose/rebind.h"
#include "observe/recorder.h"

/*
 * Keeps an array's module loaded for good, since dlclose would unmap the array without telling us.
 */
static bool keep_loaded(const void *address)
{
    const struct link_map *module = mai_link_map_at(address);
    return module && (!*module->l_name || mai_loaded_module(LM_ID_BASE, module->l_name));
}

MAI_EXPORT void __mai_static(void *array, uint64_t bytes, const mai_place *site)
{
    if (mai_checking)
        mai_object_add(array, bytes);
    if (mai_recording)
        mai_record_allocation(array, bytes, site);
    /* Without our wrappers, a system call could meet a moving line. */
    bool interposed = !mai_loaded_late() || mai_rebinding_all();
    if (bytes >= mai_threshold() && interposed && keep_loaded(array))
        mai_region_adopt(array, (mai_request){.bytes = bytes, .site = site});
}
