/*
 * Pinning and unpinning the buffers of a system call, in each of the forms that they take. Every
 * function applies `use` to the buffers that are managed, and returns whether there was any.
 */
#ifndef MAI_INTERPOSE_BUFFERS_H
#define MAI_INTERPOSE_BUFFERS_H

#include "cache/core/address_map.h"
#include "heap/pin.h"

#include <sys/socket.h>

typedef enum {
    MAI_BUFFER_PIN,
    MAI_BUFFER_UNPIN,
    MAI_BUFFER_LONG_PIN, /* the kernel may use the buffer at any time until it is freed */
} mai_buffer_use;

static inline bool mai_buffer_of(mai_buffer_use use, const void *buffer, size_t bytes)
{
    if (MAI_LIKELY(!mai_map_find((uintptr_t)buffer)))
        return false;
    if (use == MAI_BUFFER_PIN)
        mai_pin_range((uintptr_t)buffer, bytes);
    else if (use == MAI_BUFFER_UNPIN)
        mai_unpin_range((uintptr_t)buffer, bytes);
    else
        mai_pin_until_free((uintptr_t)buffer, bytes, false);
    return true;
}

bool mai_string_of(mai_buffer_use use, const char *text);
bool mai_vector_of(mai_buffer_use use, const struct iovec *parts, size_t count);
bool mai_message_of(mai_buffer_use use, const struct msghdr *message);
bool mai_messages_of(mai_buffer_use use, const struct mmsghdr *messages, size_t count);

/* Treats each argument that has a bit in `mask` as a pointer to `bytes` bytes. */
bool mai_arguments_of(mai_buffer_use use, const long *arguments, unsigned mask, size_t bytes);

#endif
