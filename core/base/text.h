/* Character sets. Text in memory is UTF-8; the locale is never asked. */
#pragma once

#include "core/base/memory.h"

#include <stdint.h>

/* The length of the character at `text`, or 0 at the end or at bytes that are not UTF-8. */
size_t utf8_decode(const char *text, uint32_t *code_point);
bool utf8_valid(const char *text);
size_t utf8_count(const char *text);

/*
 * Converts `length` bytes into `out`, which has room for `size` with the terminator. A NUL among
 * them becomes U+2400, so that it cannot cut a name short; hence up to 3 bytes come from each.
 */
void latin1_to_utf8(const uint8_t *bytes, size_t length, char *out, size_t size);
/* False if a character is not Latin-1 or there are more than `size`. Adds no terminator. */
bool utf8_to_latin1(const char *text, uint8_t *out, size_t size, size_t *length);

/* A copy of text from outside: as it is if it is UTF-8, and otherwise read as Latin-1. */
char *text_from_outside(const char *bytes);
/* A copy that is safe on a terminal: control characters and stray bytes become \xNN. */
char *text_escape(const char *text);

/* Copies into a fixed buffer; false, with the copy cut short, if it does not fit. */
bool text_copy(char *out, size_t size, const char *text);
/* These three ignore ASCII case. */
bool text_same_caseless(const char *a, const char *b);
bool text_starts_caseless(const char *text, const char *prefix);
bool text_ends_with(const char *text, const char *suffix);
/* Appends to a string on the heap, which may be NULL; `joint` goes between old and new. */
void text_append(char **text, const char *joint, const char *format, ...) PRINTF_LIKE(3, 4);

/* "a/b" from "a" and "b"; an empty side adds no slash. */
char *path_join(const char *directory, const char *name);
/* A copy of what comes before the last slash, or "." if there is none. */
char *path_folder(const char *path);
/* What follows the last slash. */
const char *path_name(const char *path);
/* A copy without final slashes. */
char *path_trimmed(const char *path);
/* Whether a name is "." or "..". */
bool path_is_dots(const char *name);
/* Whether any of its names is "." or "..". */
bool path_has_dots(const char *path);

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
