#include "store/store.h"

#include "os/settings.h"
#include "store/compressed.h"
#include "store/doorbell.h"
#include "store/far/far.h"

int mai_store_transfer(const mai_store *store, mai_transfer *transfer)
{
    store->submit(transfer);
    while (!store->reap())
        mai_doorbell_wait(MAI_SECOND);
    return -transfer->error;
}

void mai_stores_check(void)
{
    mai_far_check();
}

void mai_stores_load(void)
{
    static _Atomic bool loaded;
    static MAI_THREAD_LOCAL bool loading;
    if (MAI_LIKELY(loaded) || loading)
        return;
    /*
     * Two threads may both get here, and both do the work. Making one wait for the other could
     * deadlock, because the waiting thread might hold the dynamic loader's lock.
     */
    loading = true;
    if (mai_settings.compress != MAI_COMPRESS_OFF)
        mai_codec_load();
    if (mai_settings.servers.count > 0)
        mai_far_load();
    loaded = true;
}

const mai_store *mai_store_chosen(void)
{
    const mai_store *store = mai_settings.servers.count > 0 ? &mai_far_store : &mai_file_store;
    return mai_settings.compress != MAI_COMPRESS_OFF ? mai_compressed_store(store) : store;
}
