/*
 * The wire protocol between a client and mai-memd. Numbers are little-endian.
 *
 * Three terms describe far memory. A unit is 2 MiB of a client's data. A place is room for one unit
 * on a server, and each client numbers its places on a server from 0. An extent is MAI_EXTENT_UNITS
 * consecutive places, which the client takes and gives back together.
 *
 * A client has MAI_MESSAGE_SLOTS slots for requests, and the server answers each request in the
 * same slot. A request that arrives again with the same sequence number gets the same reply, and is
 * not carried out twice.
 */
#ifndef MAI_STORE_FAR_WIRE_H
#define MAI_STORE_FAR_WIRE_H

#include "include/mai_abi.h"
#include "os/base.h"

#define MAI_WIRE_VERSION 1
#define MAI_UNIT_BYTES (2 * MAI_MIB)
#define MAI_EXTENT_UNITS 16
#define MAI_EXTENT_BYTES (MAI_EXTENT_UNITS * MAI_UNIT_BYTES)
#define MAI_CHECKSUM_PAGE (4 * MAI_KIB)
#define MAI_MESSAGE_SLOTS 16
#define MAI_MAX_PAYLOAD (64 * MAI_KIB)
#define MAI_SESSION_BYTES 16

/*
 * The kinds of message. The reply to each of the first four has the server's free bytes in `value`,
 * and in `extra` the lingering bytes: those kept for clients that have no connection.
 */
typedef enum {
    MAI_REQUEST_PING,   /* does nothing but show that the client is alive */
    MAI_REQUEST_TAKE,   /* allocates the extent whose number is `count` */
    MAI_REQUEST_GIVE,   /* frees that extent */
    MAI_REQUEST_ADOPT,  /* allocates it as a copy from the session named in the payload */
    MAI_REQUEST_EXPOSE, /* opens it to RMA on this connection; returns key and address */
    MAI_REQUEST_WIPE,   /* fills the place `ref` with zeros */
    MAI_REQUEST_GATHER, /* reads elements of the place `ref`, which come in the reply */
    /* Writes the elements that end the payload. The reply has the change in the checksum. */
    MAI_REQUEST_SCATTER,
    /* Sends the part at `offset` of the module whose hash is `value` and size is `count`. */
    MAI_REQUEST_LOAD,
    MAI_REQUEST_RUN,   /* runs a mai_call; the reply is a mai_call_result */
    MAI_REQUEST_LEAVE, /* says that the client's memory may be freed when it disconnects */
    MAI_REPLY,
} mai_message_kind;

/*
 * Names a place, with the checksum of what was last written to it as a whole. Such a write is
 * one-sided (RMA), so the server does not see it. Instead the server verifies the checksum when a
 * message first names the place with a new `version`.
 */
typedef struct mai_place_ref {
    uint64_t checksum;
    uint32_t place;
    uint32_t version;
    uint32_t bytes; /* how many bytes the checksum covers */
    uint32_t unused;
} mai_place_ref;

typedef struct mai_header {
    uint64_t check; /* the checksum of the rest of the message */
    uint32_t payload_bytes;
    uint32_t sequence;
    uint8_t kind, slot;
    /* In a reply, 0 or a Linux errno value. After an error the payload may give details. */
    uint16_t error;
    /*
     * A gather or scatter has `count` elements of `width` bytes, which start at `offset` and are
     * `stride` bytes apart. If `stride` is 0, the payload starts with a 32-bit offset for each.
     */
    uint32_t count, width, offset, stride;
    uint32_t unused;
    union {
        mai_place_ref ref;
        struct {
            uint64_t value, extra;
        };
    };
} mai_header;

#define MAI_MAX_MESSAGE (sizeof(mai_header) + MAI_MAX_PAYLOAD)

/* Each side has one send buffer for each slot, and the same number of receive buffers. */
#define MAI_MESSAGE_ROOM (MAI_MAX_PAYLOAD + MAI_CHECKSUM_PAGE)
#define MAI_MESSAGES_BYTES (MAI_MESSAGE_ROOM * 2 * MAI_MESSAGE_SLOTS)

static inline char *mai_outgoing(char *buffers, size_t slot)
{
    return buffers + slot * MAI_MESSAGE_ROOM;
}

static inline char *mai_incoming(char *buffers, size_t number)
{
    return mai_outgoing(buffers, MAI_MESSAGE_SLOTS + number);
}

typedef struct mai_message {
    mai_header head;
    const char *payload;
} mai_message;

/*
 * A call of an offloaded loop's kernel. Each operand is an array that the loop accesses with a
 * constant stride, which mai_abi.h calls a strand.
 */
typedef struct mai_call {
    uint64_t module; /* the hash of the module that has the kernel */
    uint64_t count;
    char name[MAI_MAX_KERNEL_NAME];
    uint64_t state[MAI_MAX_STATE_WORDS];
    uint64_t operand_count;
    struct mai_call_operand {
        mai_place_ref ref;
        uint32_t offset;
        int32_t stride;
        uint32_t bytes, uses;
    } operands[MAI_MAX_STRANDS];
} mai_call;

typedef struct mai_call_result {
    uint64_t done;
    uint64_t state[MAI_MAX_STATE_WORDS];
    /* The change in the checksum of each place, at the first operand that writes to that place. */
    uint64_t changes[MAI_MAX_STRANDS];
} mai_call_result;

/*
 * Writes the header and its checksum at the start of `buffer`, in which the payload must already
 * follow the room for the header. Returns the size of the message.
 */
size_t mai_encode(char *buffer, mai_header head, uint64_t secret);

/*
 * Decodes and validates a message. Returns NULL if it is accepted, or else the reason. In an
 * accepted message the payload has the right size for its kind, and no element reaches outside its
 * unit.
 */
const char *mai_decode(const char *buffer, size_t bytes, uint64_t secret, mai_message *message);

/* Returns the offset in its unit of an element of a gather or a scatter. */
static inline size_t mai_element_offset(const mai_message *message, size_t index)
{
    uint32_t listed = 0;
    if (message->head.stride == 0)
        __builtin_memcpy(&listed, message->payload + index * sizeof listed, sizeof listed);
    return message->head.offset + index * message->head.stride + listed;
}

/* Copies one element. The common sizes are inlined, since a call would cost far more. */
static inline void mai_copy_element(char *to, const char *from, size_t width)
{
    if (width == sizeof(uint64_t))
        __builtin_memcpy(to, from, sizeof(uint64_t));
    else if (width == sizeof(uint32_t))
        __builtin_memcpy(to, from, sizeof(uint32_t));
    else
        __builtin_memcpy(to, from, width);
}

/*
 * Returns the part of a unit's checksum that comes from the pages that overlap a range. The parts
 * add up to the whole checksum, and a page of zeros adds nothing. So the checksum can be updated
 * after a change without reading the rest of the unit.
 */
uint64_t mai_unit_sum(const char *unit, size_t from, size_t to);

uint64_t mai_hash(const void *memory, size_t bytes);

#endif
