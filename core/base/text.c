#include "core/base/text.h"

#include <stdio.h>
#include <string.h>

enum {
    ASCII_END = 0x80,
    LATIN1_END = 0x100,
    SYMBOL_FOR_NUL = 0x2400,
    LAST_CODE_POINT = 0x10FFFF,
    FIRST_SURROGATE = 0xD800,
    LAST_SURROGATE = 0xDFFF,
};

size_t utf8_decode(const char *text, uint32_t *code_point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;
    *code_point = bytes[0];
    if (bytes[0] < ASCII_END)
        return bytes[0] != 0;
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8)
        return 0;
    const size_t length = 2U + (bytes[0] >= 0xE0) + (bytes[0] >= 0xF0);
    uint32_t value = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        value = value << 6 | (bytes[i] & 0x3FU);
    }
    if (value < smallest[length] || value > LAST_CODE_POINT ||
        (value >= FIRST_SURROGATE && value <= LAST_SURROGATE))
        return 0;
    *code_point = value;
    return length;
}

bool utf8_valid(const char *text)
{
    uint32_t code_point = 0;
    size_t length = 0;
    while ((length = utf8_decode(text, &code_point)) > 0)
        text += length;
    return *text == '\0';
}

size_t utf8_count(const char *text)
{
    size_t count = 0;
    for (; *text; text++)
        count += ((uint8_t)*text & 0xC0) != 0x80;
    return count;
}

void latin1_to_utf8(const uint8_t *bytes, size_t length, char *out, size_t size)
{
    static const char nul_symbol[] = "\xE2\x90\x80";
    size_t used = 0;
    for (size_t i = 0; i < length; i++) {
        const uint8_t byte = bytes[i];
        const size_t needed = byte == 0 ? sizeof nul_symbol - 1 : 1U + (byte >= ASCII_END);
        if (used + needed >= size)
            break;
        if (byte == 0) {
            memcpy(out + used, nul_symbol, needed);
        } else if (byte < ASCII_END) {
            out[used] = (char)byte;
        } else {
            out[used] = (char)(0xC0 | byte >> 6);
            out[used + 1] = (char)(0x80 | (byte & 0x3F));
        }
        used += needed;
    }
    out[used] = '\0';
}

bool utf8_to_latin1(const char *text, uint8_t *out, size_t size, size_t *length)
{
    for (*length = 0; *text; ++*length) {
        uint32_t code_point = 0;
        const size_t step = utf8_decode(text, &code_point);
        if (code_point == SYMBOL_FOR_NUL)
            code_point = 0;
        if (step == 0 || code_point >= LATIN1_END || *length == size)
            return false;
        out[*length] = (uint8_t)code_point;
        text += step;
    }
    return true;
}

char *text_from_outside(const char *bytes)
{
    if (utf8_valid(bytes))
        return xstrdup(bytes);
    const size_t length = strlen(bytes);
    char *text = xmalloc(2 * length + 1);
    latin1_to_utf8((const uint8_t *)bytes, length, text, 2 * length + 1);
    return text;
}

char *text_escape(const char *text)
{
    enum { ESCAPE_LENGTH = 4, DELETE = 0x7F, LAST_CONTROL = 0x9F };
    char *escaped = xmalloc(strlen(text) * ESCAPE_LENGTH + 1);
    char *out = escaped;
    while (*text) {
        uint32_t code_point = 0;
        const size_t length = utf8_decode(text, &code_point);
        if (length == 0 || code_point < ' ' || (code_point >= DELETE && code_point <= LAST_CONTROL))
            out += snprintf(out, ESCAPE_LENGTH + 1, "\\x%02x", code_point & 0xFF);
        else
            out = (char *)memcpy(out, text, length) + length;
        text += length ? length : 1;
    }
    *out = '\0';
    return escaped;
}

bool text_copy(char *out, size_t size, const char *text)
{
    const size_t length = strnlen(text, size - 1);
    const bool whole = text[length] == '\0';
    memmove(out, text, length);
    out[length] = '\0';
    return whole;
}

static int ascii_lower(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

bool text_starts_caseless(const char *text, const char *prefix)
{
    for (; *prefix; text++, prefix++)
        if (ascii_lower(*text) != ascii_lower(*prefix))
            return false;
    return true;
}

bool text_same_caseless(const char *a, const char *b)
{
    return text_starts_caseless(a, b) && a[strlen(b)] == '\0';
}

bool text_ends_with(const char *text, const char *suffix)
{
    const size_t length = strlen(text);
    const size_t suffix_length = strlen(suffix);
    return length >= suffix_length && text_same_caseless(text + length - suffix_length, suffix);
}

void text_append(char **text, const char *joint, const char *format, ...)
{
    AUTO_FREE char *more = NULL;
    FORMAT_ARGUMENTS(more, format);
    AUTO_FREE char *old = *text;
    *text = old ? xasprintf("%s%s%s", old, joint, more) : xstrdup(more);
}

char *path_join(const char *directory, const char *name)
{
    size_t length = strlen(directory);
    const size_t name_size = strlen(name) + 1;
    char *path = xmalloc(length + 1 + name_size);
    memcpy(path, directory, length + 1);
    if (length > 0 && *name && directory[length - 1] != '/')
        path[length++] = '/';
    memcpy(path + length, name, name_size);
    return path;
}

char *path_folder(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? xstrndup(path, GREATER((size_t)(slash - path), 1)) : xstrdup(".");
}

const char *path_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool path_has_dots(const char *path)
{
    for (const char *name = path; *name; name += strspn(name, "/")) {
        const size_t length = strcspn(name, "/");
        if (length > 0 && length <= 2 && strspn(name, ".") == length)
            return true;
        name += length;
    }
    return false;
}

char *path_trimmed(const char *path)
{
    size_t length = strlen(path);
    while (length > 0 && path[length - 1] == '/')
        length--;
    return xstrndup(path, length);
}

bool path_is_dots(const char *name)
{
    return strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}
