#include "core/ops/mode.h"

#include <stdlib.h>
#include <string.h>

enum { ALL_BITS = 0777, ANY_EXECUTE = 0111, LARGEST_MODE = 07777 };

/* Moves `*text` past any of `letters`, and returns the union of their masks. */
static uint32_t take_letters(const char **text, const char *letters, const uint32_t *masks)
{
    uint32_t bits = 0;
    for (const char *found = NULL; **text && (found = strchr(letters, **text)) != NULL; ++*text)
        bits |= masks[found - letters];
    return bits;
}

static bool apply_clause(const char **text, bool directory, uint32_t *mode)
{
    static const uint32_t classes[] = {0700, 0070, 0007, ALL_BITS};
    const uint32_t rights[] = {0444, 0222, ANY_EXECUTE,
                               directory || *mode & ANY_EXECUTE ? ANY_EXECUTE : 0};
    uint32_t who = take_letters(text, "ugoa", classes);
    who = who ? who : ALL_BITS;
    bool any = false;
    for (; **text && strchr("+-=", **text); any = true) {
        const char operation = *(*text)++;
        const uint32_t bits = take_letters(text, "rwxX", rights) & who;
        *mode &= operation == '=' ? ~who : ~bits;
        *mode |= operation == '-' ? 0 : bits;
    }
    return any;
}

bool mode_parse(const char *text, bool directory, uint32_t *mode, struct error *err)
{
    if (*text && !text[strspn(text, "01234567")] && strtoul(text, NULL, 8) <= LARGEST_MODE) {
        *mode = (uint32_t)strtoul(text, NULL, 8);
        return true;
    }
    for (const char *at = text; apply_clause(&at, directory, mode); at++) {
        if (!*at)
            return true;
        if (*at != ',')
            break;
    }
    return fail(err, ERR_USAGE, "'%s' is not a mode; write it like 644 or u+x", text);
}
