/* BCPL strings, in which the Amiga stores names and comments: a length byte, then Latin-1 text. */
#pragma once

#include "core/base/text.h"

#include <string.h>

/* Points into a block or a buffer, and has no terminator. */
struct latin1_text {
    const uint8_t *bytes;
    size_t length;
};

/* The text in a field, cut to the `most` characters that the field holds. */
static inline struct latin1_text bcpl_get(const uint8_t *field, size_t most)
{
    return (struct latin1_text){field + 1, field[0] < most ? field[0] : most};
}

/* What the length byte says, for a text that bcpl_get returned. */
static inline uint8_t bcpl_stated_length(struct latin1_text text)
{
    return text.bytes[-1];
}

/* Whether bcpl_get had to cut the text. */
static inline bool bcpl_overruns(struct latin1_text text)
{
    return bcpl_stated_length(text) != text.length;
}

/* The length up to the first NUL, which is the best guess when the length byte is wrong. */
static inline uint8_t bcpl_length_to_nul(struct latin1_text text)
{
    const uint8_t *nul = memchr(text.bytes, 0, text.length);
    return (uint8_t)(nul ? (size_t)(nul - text.bytes) : text.length);
}

static inline void bcpl_to_utf8(struct latin1_text text, char *out, size_t size)
{
    latin1_to_utf8(text.bytes, text.length, out, size);
}

/* Returns the address after the text. */
static inline uint8_t *bcpl_put(uint8_t *field, struct latin1_text text)
{
    field[0] = (uint8_t)text.length;
    memmove(field + 1, text.bytes, text.length);
    return field + 1 + text.length;
}

/* Fills a field of `most` characters, padded with zeros. False if the text does not fit in it. */
static inline bool bcpl_put_utf8(uint8_t *field, size_t most, const char *text)
{
    size_t length = 0;
    memset(field, 0, 1 + most);
    if (!utf8_to_latin1(text, field + 1, most, &length))
        return false;
    field[0] = (uint8_t)length;
    return true;
}
