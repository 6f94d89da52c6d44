/*
 * The messages between a client and mai-memd. Numbers are little-endian.
 *
 * A client's memory on a server is a row of places, of one unit each, which it takes an extent at a
 * time. It has a few slots for requests, and the server answers each in the same slot. A request
 * that comes again with the same sequence number gets the same reply, and is not carried out twice.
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

typedef enum {
    MAI_REQUEST_PING,    /* the reply to these four has the free bytes, and those that linger */
    MAI_REQUEST_TAKE,    /* the extent `count` */
    MAI_REQUEST_GIVE,    /* the same */
    MAI_REQUEST_ADOPT,   /* the same, with its contents in the session that the payload names */
    MAI_REQUEST_EXPOSE,  /* the same; the reply has its key and address, for this connection */
    MAI_REQUEST_WIPE,    /* the spot */
    MAI_REQUEST_GATHER,  /* elements of the spot, which come in the reply */
    MAI_REQUEST_SCATTER, /* elements, at the end of the payload; the reply has the change of the sum
                          */
    MAI_REQUEST_LOAD,    /* the part at `offset` of the module `value`, which has `count` bytes */
    MAI_REQUEST_RUN,     /* a mai_call, of which the reply is a mai_outcome */
    MAI_REQUEST_LEAVE,   /* the client is ending, so its memory may go with the connection */
    MAI_REPLY,
} mai_message_kind;

/*
 * A place, and the checksum of what was last written to it whole. The server cannot see such a
 * write, so it checks the place when a message first brings a new stamp.
 */
typedef struct mai_place_ref {
    uint64_t checksum;
    uint32_t place;
    uint32_t version;
    uint32_t bytes; /* that the seal covers */
    uint32_t unused;
} mai_place_ref;

typedef struct mai_header {
    uint64_t check; /* of all that follows */
    uint32_t payload_bytes;
    uint32_t sequence;
    uint8_t kind, slot;
    uint16_t error; /* in a reply: 0, or an errno value of Linux. The payload may then say more. */
    /*
     * There are `count` elements of `width` bytes, from `offset` on and `stride` apart. If that is
     * 0, the payload starts with the offset of each, in 32 bits.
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

/* Each side has a buffer for each slot to send from, and as many to receive into. */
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

typedef struct mai_call {
    uint64_t module; /* a hash of it */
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
    uint64_t changes[MAI_MAX_STRANDS]; /* of each place's sum, at the first strand to write it */
} mai_call_result;

/* `buffer` has the payload behind the room for a header. Returns the size of the message. */
size_t mai_encode(char *buffer, mai_header head, uint64_t secret);

/*
 * Returns NULL, or why the message is refused. In one that is accepted the payload has the size
 * that its kind calls for, and no element reaches outside its unit.
 */
const char *mai_decode(const char *buffer, size_t bytes, uint64_t secret, mai_message *message);

/* Where an element of a gather or a scatter lies in its unit. */
static inline size_t mai_element_offset(const mai_message *message, size_t index)
{
    uint32_t listed = 0;
    if (message->head.stride == 0)
        __builtin_memcpy(&listed, message->payload + index * sizeof listed, sizeof listed);
    return message->head.offset + index * message->head.stride + listed;
}

/* Copies one element. Most have one of a few sizes, for which a call would cost far more. */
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
 * The part of a unit's checksum that comes from the pages under a range of it. The parts add up,
 * and zeros count for nothing, so a change can be accounted for without reading the rest.
 */
uint64_t mai_unit_sum(const char *unit, size_t from, size_t to);

uint64_t mai_hash(const void *memory, size_t bytes);

#endif
