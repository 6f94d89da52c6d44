/* Parsing the network address of a server. */
#ifndef MAI_OS_ADDRESS_H
#define MAI_OS_ADDRESS_H

#include "os/base.h"

#define MAI_MAX_HOST 256

typedef struct mai_address {
    char host[MAI_MAX_HOST];
    uint16_t port;
    char text[MAI_MAX_HOST + sizeof "[]:65535"];
} mai_address;

/*
 * Parses `length` characters of the form host:port or [IPv6 address]:port. Returns false if they
 * have neither form.
 */
bool mai_parse_address(const char *text, size_t length, mai_address *address);

#endif
