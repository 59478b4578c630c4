/* Serves GET /metrics on the loop, and withstands clients that are slow or many. */
#pragma once

#include "host/controller.h"

struct http;

struct http *http_open(const struct controller *controller, const char *address, struct error *err);
void http_close(struct http *http); /* takes NULL */
