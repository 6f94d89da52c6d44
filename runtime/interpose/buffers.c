#include "interpose/buffers.h"

#include <limits.h>
#include <string.h>

bool mai_string_of(mai_buffer_use use, const char *text)
{
    return mai_map_find((uintptr_t)text) && mai_buffer_of(use, text, strlen(text) + 1);
}

bool mai_vector_of(mai_buffer_use use, const struct iovec *parts, size_t count)
{
    if (!parts || count > IOV_MAX)
        return false;
    bool any = mai_buffer_of(use, parts, count * sizeof *parts);
    for (size_t i = 0; i < count; i++)
        any |= mai_buffer_of(use, parts[i].iov_base, parts[i].iov_len);
    return any;
}

bool mai_message_of(mai_buffer_use use, const struct msghdr *message)
{
    if (!message)
        return false;
    /*
     * The call changes the lengths of the name and the control data, so fixed lengths are used.
     * Only the lines at their starts are pinned.
     */
    bool any = mai_buffer_of(use, message->msg_name, sizeof(struct sockaddr_storage));
    any |= mai_buffer_of(use, message->msg_control, PATH_MAX);
    any |= mai_buffer_of(use, message, sizeof *message);
    return mai_vector_of(use, message->msg_iov, message->msg_iovlen) || any;
}

bool mai_messages_of(mai_buffer_use use, const struct mmsghdr *messages, size_t count)
{
    count = messages ? mai_min(count, IOV_MAX) : 0;
    bool any = mai_buffer_of(use, messages, count * sizeof *messages);
    for (size_t i = 0; i < count; i++)
        any |= mai_message_of(use, &messages[i].msg_hdr);
    return any;
}

bool mai_arguments_of(mai_buffer_use use, const long *arguments, unsigned mask, size_t bytes)
{
    bool any = false;
    for (; mask != 0; mask >>= 1, arguments++)
        any |= (mask & 1) && mai_buffer_of(use, (const void *)*arguments, bytes);
    return any;
}
