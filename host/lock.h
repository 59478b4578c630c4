/* One ebbd for each libvirt: two would take each other's balloons for an operator's. */
#pragma once

#include "common/error.h"

/* Sets *fd to what holds the lock until it is closed, or to -1 if a stranger has taken its name. */
int lock_libvirt(const char *uri, int *fd, struct error *err);
