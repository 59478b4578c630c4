/* json-c with ownership by scope, and typed members where absent or unfit means unknown. */
#pragma once

#include <json-c/json.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

static inline void cleanup_json(json_object **value)
{
    json_object_put(*value);
}

#define AUTO_JSON __attribute__((cleanup(cleanup_json)))

/* Getters take NULL, or a value that is no object, and then find nothing. */
json_object *json_member(json_object *object, const char *key, json_type type);
uint64_t json_as_u64(json_object *value);
uint64_t json_get_u64(json_object *object, const char *key); /* UNKNOWN unless 0..INT64_MAX */
const char *json_get_text(json_object *object, const char *key, const char *fallback);
bool json_get_bool(json_object *object, const char *key, bool fallback);

void json_set_u64(json_object *object, const char *key, uint64_t value);    /* not if UNKNOWN */
void json_set_text(json_object *object, const char *key, const char *text); /* not if NULL */
void json_set_bool(json_object *object, const char *key, bool value);

/* These take the reference to value, even if it or its parent is NULL for lack of memory. */
void json_set(json_object *object, const char *key, json_object *value);
void json_append(json_object *array, json_object *value);

/* One line of JSON, without the newline. It belongs to value. NULL for lack of memory. */
const char *json_line(json_object *value, size_t *length);

/* For --json: the same value as valid UTF-8 that cannot drive a terminal, and a newline. */
void json_print(json_object *value, bool indented, FILE *out);
