#include "proto/json.h"

#include "common/text.h"
#include "common/units.h"

json_object *json_member(json_object *object, const char *key, json_type type)
{
    json_object *member = NULL;
    json_object_object_get_ex(object, key, &member);
    return json_object_is_type(member, type) ? member : NULL;
}

uint64_t json_as_u64(json_object *value)
{
    if (!json_object_is_type(value, json_type_int) || json_object_get_int64(value) < 0)
        return UNKNOWN;
    uint64_t number = json_object_get_uint64(value);
    return number <= INT64_MAX ? number : UNKNOWN;
}

uint64_t json_get_u64(json_object *object, const char *key)
{
    return json_as_u64(json_member(object, key, json_type_int));
}

const char *json_get_text(json_object *object, const char *key, const char *fallback)
{
    json_object *member = json_member(object, key, json_type_string);
    return member ? json_object_get_string(member) : fallback;
}

bool json_get_bool(json_object *object, const char *key, bool fallback)
{
    json_object *member = json_member(object, key, json_type_boolean);
    return member ? json_object_get_boolean(member) : fallback;
}

void json_set(json_object *object, const char *key, json_object *value)
{
    if (!object || !value || json_object_object_add(object, key, value) < 0)
        json_object_put(value);
}

void json_append(json_object *array, json_object *value)
{
    if (!array || json_object_array_add(array, value) < 0)
        json_object_put(value);
}

void json_set_u64(json_object *object, const char *key, uint64_t value)
{
    if (known(value))
        json_set(object, key, json_object_new_int64((int64_t)min_u64(value, INT64_MAX)));
}

void json_set_text(json_object *object, const char *key, const char *text)
{
    if (text)
        json_set(object, key, json_object_new_string(text));
}

void json_set_bool(json_object *object, const char *key, bool value)
{
    json_set(object, key, json_object_new_boolean(value));
}

const char *json_line(json_object *value, size_t *length)
{
    return json_object_to_json_string_length(
        value, JSON_C_TO_STRING_PLAIN | JSON_C_TO_STRING_NOSLASHESCAPE, length);
}

/* json-c escapes only the controls of ASCII, and passes invalid bytes through. */
void json_print(json_object *value, bool indented, FILE *out)
{
    int layout = JSON_C_TO_STRING_SPACED | (indented ? JSON_C_TO_STRING_PRETTY : 0);
    size_t left = 0;
    const char *text =
        json_object_to_json_string_length(value, layout | JSON_C_TO_STRING_NOSLASHESCAPE, &left);

    while (text && left > 0) {
        uint32_t code;
        size_t length = utf8_decode(text, left, &code);

        if (length == 0 || (code != '\n' && text_is_unsafe(code)))
            (void)fprintf(out, "\\u%04x", length ? code : 0xFFFD);
        else
            (void)fwrite(text, 1, length, out);
        length = max_u64(length, 1);
        text += length;
        left -= length;
    }
    (void)fputc('\n', out);
}
