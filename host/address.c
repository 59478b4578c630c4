#include "host/address.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/units.h"

bool address_is_off(const char *text)
{
    return strcasecmp(text, "off") == 0;
}

int address_parse(const char *text, struct sockaddr_storage *address)
{
    const char *colon = strrchr(text, ':');
    char host[INET6_ADDRSTRLEN + 2];
    uint64_t port;

    if (!colon || (size_t)(colon - text) >= sizeof(host) || parse_count(colon + 1, &port) ||
        port > UINT16_MAX)
        return -EINVAL;
    int length = snprintf(host, sizeof(host), "%.*s", (int)(colon - text), text);
    memset(address, 0, sizeof(*address));

    if (host[0] == '[' && host[length - 1] == ']') {
        struct sockaddr_in6 *v6 = (struct sockaddr_in6 *)address;
        host[length - 1] = '\0';
        v6->sin6_family = AF_INET6;
        v6->sin6_port = htons((uint16_t)port);
        return inet_pton(AF_INET6, host + 1, &v6->sin6_addr) == 1 ? 0 : -EINVAL;
    }

    struct sockaddr_in *v4 = (struct sockaddr_in *)address;
    v4->sin_family = AF_INET;
    v4->sin_port = htons((uint16_t)port);
    if (strcasecmp(host, "localhost") == 0)
        v4->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    else if (length > 0 && inet_pton(AF_INET, host, &v4->sin_addr) != 1)
        return -EINVAL;
    return 0;
}
