/* JSON on standard output, one object a line. A key is NULL inside a list. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct json {
    unsigned depth;
    bool needs_comma;
};

/* `bracket` is '{' or '['. Closing the outermost ends the line. */
void json_open(struct json *json, const char *key, char bracket);
void json_close(struct json *json, char bracket);
/* NULL is null. Bytes that are not UTF-8 are taken as Latin-1. */
void json_text(struct json *json, const char *key, const char *text);
void json_number(struct json *json, const char *key, int64_t number);
void json_flag(struct json *json, const char *key, bool flag);
