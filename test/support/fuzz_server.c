/*
 * A libFuzzer target for what mai-memd does with a client's messages. Each input is one message.
 * Its length and checksum are corrected for most inputs, or none would get past those checks.
 */
#include "driver/memd/client.h"
#include "driver/memd/options.h"

#include <stdlib.h>
#include <string.h>

#define SECRET 7

server_options options = {.capacity = 2 * MAI_EXTENT_BYTES};

int LLVMFuzzerTestOneInput(const char *data, size_t length)
{
    static client served;
    static char reply[MAI_MAX_PAYLOAD];
    mai_greeting greeting;
    mai_greeting_read(data, length, &greeting);
    if (!served.memory && !client_open(&served, &greeting))
        abort();
    session_memory_take(served.memory, 0);

    char *buffer = memcpy(malloc(length), data, length);
    mai_header head;
    if (length >= sizeof head && memcpy(&head, data, sizeof head) && head.check % 16 != 1) {
        head.payload_bytes = (uint32_t)(length - sizeof head);
        mai_encode(buffer, head, SECRET);
    }
    mai_message message;
    if (!mai_decode(buffer, length, SECRET, &message) &&
        client_answer(&served, &message, reply).payload_bytes > sizeof reply)
        abort();
    free(buffer);
    return 0;
}
