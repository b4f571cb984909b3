#include "cmd/view/json.h"

#include "core/base/text.h"

#include <inttypes.h>
#include <stdio.h>

static void print_string(const char *text)
{
    enum { DELETE = 0x7F, LAST_CONTROL = 0x9F };
    putchar('"');
    while (*text) {
        uint32_t code_point = 0;
        const size_t length = utf8_decode(text, &code_point);
        if (length == 0 || code_point < ' ' || (code_point >= DELETE && code_point <= LAST_CONTROL))
            printf("\\u%04x", code_point);
        else if (*text == '"' || *text == '\\')
            printf("\\%c", *text);
        else
            fwrite(text, 1, length, stdout);
        text += length ? length : 1;
    }
    putchar('"');
}

static void begin_value(struct json *json, const char *key)
{
    if (json->needs_comma)
        putchar(',');
    if (key) {
        print_string(key);
        putchar(':');
    }
    json->needs_comma = true;
}

void json_open(struct json *json, const char *key, char bracket)
{
    begin_value(json, key);
    putchar(bracket);
    json->depth++;
    json->needs_comma = false;
}

void json_close(struct json *json, char bracket)
{
    putchar(bracket);
    json->needs_comma = --json->depth > 0;
    if (json->depth == 0)
        putchar('\n');
}

void json_text(struct json *json, const char *key, const char *text)
{
    begin_value(json, key);
    if (text)
        print_string(text);
    else
        fputs("null", stdout);
}

void json_number(struct json *json, const char *key, int64_t number)
{
    begin_value(json, key);
    printf("%" PRId64, number);
}

void json_flag(struct json *json, const char *key, bool flag)
{
    begin_value(json, key);
    fputs(flag ? "true" : "false", stdout);
}
