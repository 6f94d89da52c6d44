#include "os/address.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"
#define IN_NAMES DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

bool mai_parse_address(const char *text, size_t length, mai_address *address)
{
    if (length >= sizeof address->text)
        return false;
    snprintf(address->text, sizeof address->text, "%.*s", (int)length, text);
    bool bracketed = address->text[0] == '[';
    const char *host = address->text + bracketed;
    size_t host_length = strspn(host, bracketed ? IN_NAMES ":%" : IN_NAMES);
    const char *between = bracketed ? "]:" : ":";
    if (host_length == 0 || host_length >= sizeof address->host ||
        strncmp(host + host_length, between, strlen(between)) != 0)
        return false;
    snprintf(address->host, sizeof address->host, "%.*s", (int)host_length, host);
    const char *digits = host + host_length + strlen(between);
    unsigned long port = strtoul(digits, NULL, 10);
    address->port = (uint16_t)port;
    return *digits && digits[strspn(digits, DIGITS)] == '\0' && port <= UINT16_MAX;
}
