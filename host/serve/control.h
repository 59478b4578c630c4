/* The control socket, which ebbctl talks to. See docs/control.md. */
#pragma once

#include "host/controller.h"

struct control;

/* group may be empty. */
struct control *control_open(struct controller *controller, const char *path, const char *group,
                             struct error *err);
void control_close(struct control *control); /* takes NULL */
