#include "store/far/wire.h"

#include "os/hash.h"

#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "messages are laid out as in memory");

uint64_t mai_hash(const void *memory, size_t bytes)
{
    return XXH3_64bits(memory, bytes);
}

uint64_t mai_unit_sum(const char *unit, size_t from, size_t to)
{
    static const char zeros[MAI_CHECKSUM_PAGE];
    static _Atomic uint64_t known;
    uint64_t of_zeros = known != 0 ? known : (known = mai_hash(zeros, sizeof zeros));
    uint64_t sum = 0;
    for (size_t page = from / MAI_CHECKSUM_PAGE; page * MAI_CHECKSUM_PAGE < to; page++)
        sum += (mai_hash(unit + page * MAI_CHECKSUM_PAGE, MAI_CHECKSUM_PAGE) - of_zeros) *
               (2 * page + 1);
    return sum;
}

static uint64_t message_checksum(const char *buffer, size_t bytes, uint64_t secret)
{
    return XXH3_64bits_withSeed(buffer + sizeof(uint64_t), bytes - sizeof(uint64_t), secret);
}

size_t mai_encode(char *buffer, mai_header head, uint64_t secret)
{
    size_t bytes = sizeof head + head.payload_bytes;
    memcpy(buffer, &head, sizeof head);
    head.check = message_checksum(buffer, bytes, secret);
    memcpy(buffer, &head.check, sizeof head.check);
    return bytes;
}

static bool is_valid_ref(mai_place_ref ref)
{
    return ref.bytes <= MAI_UNIT_BYTES && ref.bytes % MAI_CHECKSUM_PAGE == 0;
}

static const char *validate_elements(const mai_message *message)
{
    const mai_header *head = &message->head;
    uint64_t data = (uint64_t)head->count * head->width;
    uint64_t list = head->stride == 0 ? (uint64_t)head->count * sizeof(uint32_t) : 0;
    if (data == 0 || data > MAI_MAX_PAYLOAD || !is_valid_ref(head->ref))
        return "it has no elements, or too many";
    if (head->payload_bytes != list + (head->kind == MAI_REQUEST_SCATTER ? data : 0))
        return "its payload does not match its elements";
    for (size_t i = head->stride == 0 ? 0 : head->count - 1; i < head->count; i++) {
        if (mai_element_offset(message, i) + head->width > MAI_UNIT_BYTES)
            return "an element lies outside its place";
    }
    return NULL;
}

static const char *validate_call(const mai_message *message)
{
    mai_call call;
    if (message->head.payload_bytes != sizeof call)
        return "its payload is not a call";
    memcpy(&call, message->payload, sizeof call);
    if (call.count == 0 || call.count > MAI_UNIT_BYTES || call.operand_count > MAI_MAX_STRANDS ||
        !memchr(call.name, '\0', sizeof call.name))
        return "its call is out of bounds";
    for (const struct mai_call_operand *operand = call.operands;
         operand < call.operands + call.operand_count; operand++) {
        int64_t last = operand->offset + (int64_t)(call.count - 1) * operand->stride;
        if (!is_valid_ref(operand->ref) || last < 0 ||
            mai_max((uint64_t)last, operand->offset) + operand->bytes > MAI_UNIT_BYTES)
            return "an operand lies outside its place";
    }
    return NULL;
}

static const char *validate(const mai_message *message)
{
    const mai_header *head = &message->head;
    switch (head->kind) {
    case MAI_REQUEST_GATHER:
    case MAI_REQUEST_SCATTER:
        return validate_elements(message);
    case MAI_REQUEST_RUN:
        return validate_call(message);
    case MAI_REQUEST_ADOPT:
        return head->payload_bytes != MAI_SESSION_BYTES ? "its payload is not a session" : NULL;
    case MAI_REQUEST_LOAD:
        return head->count > MAI_MAX_MODULE_BYTES || head->payload_bytes == 0 ||
                       (uint64_t)head->offset + head->payload_bytes > head->count
                   ? "its module is too large, or the part lies outside it"
                   : NULL;
    case MAI_REPLY:
        return NULL;
    default:
        if (head->kind > MAI_REPLY)
            return "its kind is unknown";
        return head->payload_bytes != 0 ? "its kind takes no payload" : NULL;
    }
}

const char *mai_decode(const char *buffer, size_t bytes, uint64_t secret, mai_message *message)
{
    if (bytes < sizeof message->head || bytes > MAI_MAX_MESSAGE)
        return "it is too short or too long";
    memcpy(&message->head, buffer, sizeof message->head);
    message->payload = buffer + sizeof message->head;
    if (message->head.payload_bytes != bytes - sizeof message->head)
        return "its length is not what it says";
    if (message->head.check != message_checksum(buffer, bytes, secret))
        return "its checksum is wrong";
    return message->head.slot >= MAI_MESSAGE_SLOTS ? "its slot does not exist" : validate(message);
}
