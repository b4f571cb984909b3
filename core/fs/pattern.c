#include "core/fs/pattern.h"

#include "core/base/text.h"
#include "core/fs/names.h"

#include <string.h>

bool pattern_has_magic(const char *text)
{
    return strpbrk(text, "*?[") != NULL;
}

/* A byte that is not UTF-8 stands for itself. */
static uint32_t take_character(const char **text)
{
    uint32_t code_point = 0;
    const size_t length = utf8_decode(*text, &code_point);
    *text += length ? length : 1;
    return code_point;
}

/* The bracket that closes the set at `pattern`; NULL makes the opening one literal. */
static const char *end_of_set(const char *pattern)
{
    const char *first = pattern + 1 + (pattern[1] == '!' || pattern[1] == '^');
    return *first ? strchr(first + 1, ']') : NULL;
}

static bool set_holds(const char *at, const char *end, uint32_t character)
{
    const bool negated = *at == '!' || *at == '^';
    bool held = false;
    for (at += negated; at < end;) {
        const uint32_t low = take_character(&at);
        uint32_t high = low;
        if (*at == '-' && at + 1 < end) {
            at++;
            high = take_character(&at);
        }
        held |= character >= low && character <= high;
    }
    return held != negated;
}

/* Advances both past one character. */
static bool match_one(const char **pattern, const char **text)
{
    const uint32_t character = take_character(text);
    const char *set = *pattern;
    const char *end = *set == '[' ? end_of_set(set) : NULL;
    if (end) {
        *pattern = end + 1;
        return set_holds(set + 1, end, character);
    }
    const uint32_t wanted = take_character(pattern);
    return wanted == '?' || wanted == character;
}

/* Only the last star ever needs another try, so the time stays quadratic at worst. */
static bool match_exactly(const char *pattern, const char *text)
{
    const char *after_star = NULL;
    const char *star_matched_to = NULL;
    while (*text) {
        if (*pattern == '*') {
            after_star = ++pattern;
            star_matched_to = text;
        } else if (!*pattern || !match_one(&pattern, &text)) {
            if (!after_star)
                return false;
            take_character(&star_matched_to);
            pattern = after_star;
            text = star_matched_to;
        }
    }
    return pattern[strspn(pattern, "*")] == '\0';
}

bool pattern_match(const char *pattern, const char *text, enum case_folding folding)
{
    if (folding == FOLD_NONE)
        return match_exactly(pattern, text);
    AUTO_FREE char *folded_pattern = xstrdup(pattern);
    AUTO_FREE char *folded_text = xstrdup(text);
    name_fold(folding, folded_pattern);
    name_fold(folding, folded_text);
    return match_exactly(folded_pattern, folded_text);
}
