/* The ADDR:PORT of the metrics server. Names are not looked up, since that could block. */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

bool address_is_off(const char *text);

/* Takes 127.0.0.1:9832, [::1]:9832, localhost:9832, and :9832 for every IPv4 address. */
int address_parse(const char *text, struct sockaddr_storage *address);
