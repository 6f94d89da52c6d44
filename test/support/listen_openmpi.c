/* Listens as Open MPI's registration caches do, through functions that have no public header. */
#include "check.h"
#include "listen.h"

#include <mpi.h>
#include <stdbool.h>

typedef void release_callback(void *start, size_t bytes, void *context, bool in_allocator);

extern char opal_memory_base_framework[];
int mca_base_framework_open(void *framework, int flags);
int opal_mem_hooks_register_release(release_callback *callback, void *context);
int opal_mem_hooks_unregister_release(release_callback *callback);

static listener *forward;

static void on_release(void *start, size_t bytes, void *context, bool in_allocator)
{
    (void)context, (void)in_allocator;
    forward(start, bytes);
}

void start_listening(listener *heard)
{
    forward = heard;
    REQUIRE(MPI_Init(NULL, NULL) == MPI_SUCCESS);
    REQUIRE(mca_base_framework_open(opal_memory_base_framework, 0) == 0);
    REQUIRE(opal_mem_hooks_register_release(on_release, NULL) == 0);
}

void stop_listening(void)
{
    REQUIRE(opal_mem_hooks_unregister_release(on_release) == 0 && MPI_Finalize() == MPI_SUCCESS);
}
