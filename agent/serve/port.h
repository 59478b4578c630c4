/* The port to the host: finds it, and follows the host and the device as they come and go. */
#pragma once

#include "agent/serve/server.h"

/* A port that the config names must exist. The usual one may be plugged in later. */
struct port *port_open(struct server *server, struct error *err);
void port_close(struct port *port);
