/* The rules of AmigaDOS for names and comments, which are Latin-1 text. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* The longest name or label that every file system takes, and the longest comment. */
enum { AMIGA_NAME_MAX = 30, AMIGA_COMMENT_MAX = 79 };

/* Names are compared in capitals. Only `international` volumes count accented letters. */
static inline uint8_t amiga_to_upper(uint8_t letter, bool international)
{
    enum { A_GRAVE = 0xE0, DIVISION = 0xF7, THORN = 0xFE };
    const bool lower = (letter >= 'a' && letter <= 'z') || (international && letter >= A_GRAVE &&
                                                            letter <= THORN && letter != DIVISION);
    return lower ? (uint8_t)(letter - ('a' - 'A')) : letter;
}

/* No path can reach a name that holds one of these. */
static inline bool amiga_name_has_separator(const uint8_t *name, size_t length)
{
    return memchr(name, '/', length) || memchr(name, ':', length);
}
