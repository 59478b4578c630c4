/* Unix stream sockets by path. Both calls return a non-blocking fd, or a negative errno. */
#pragma once

#include <sys/types.h>

#include "common/error.h"

/* Makes the parent directory and replaces a stale socket. A live one is -EADDRINUSE. */
int socket_listen(const char *path, mode_t mode, struct error *err);

/* Never waits. Takes paths longer than sun_path too. */
int socket_connect(const char *path);
