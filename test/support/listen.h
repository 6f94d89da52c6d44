/* What the libraries listen_*.c offer, each through another library's memory hooks. */
#ifndef TEST_LISTEN_H
#define TEST_LISTEN_H

#include <stddef.h>

typedef void listener(const void *start, size_t bytes);

/* From now on `heard` is called with each range that the hooks take to be unmapped. */
void start_listening(listener *heard);
void stop_listening(void);

#endif
