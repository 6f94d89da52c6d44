/* Listens as UCX's registration cache does. With WITH_MPICH, it is MPICH that brings UCX in. */
#include "check.h"
#include "listen.h"

#include <dlfcn.h>
#include <ucm/api/ucm.h>

#define FOUND(name) ((__typeof__(&(name)))dlsym(RTLD_DEFAULT, #name))

int MPI_Init(int *count, char ***arguments);
int MPI_Finalize(void);

static listener *forward;

static void on_event(ucm_event_type_t type, ucm_event_t *event, void *unused)
{
    REQUIRE(type == UCM_EVENT_VM_UNMAPPED && !unused);
    forward(event->vm_unmapped.address, event->vm_unmapped.size);
}

void start_listening(listener *heard)
{
    forward = heard;
#ifdef WITH_MPICH
    REQUIRE(MPI_Init(NULL, NULL) == 0);
#endif
    REQUIRE(FOUND(ucm_set_event_handler)(UCM_EVENT_VM_UNMAPPED, 1, on_event, NULL) == UCS_OK);
}

void stop_listening(void)
{
    FOUND(ucm_unset_event_handler)(UCM_EVENT_VM_UNMAPPED, on_event, NULL);
#ifdef WITH_MPICH
    REQUIRE(MPI_Finalize() == 0);
#endif
}
