#include "core/amiga/protection.h"

#include "core/base/text.h"
#include "core/base/units.h"

#include <ctype.h>
#include <string.h>

static const char letters[] = "hsparwed";
enum { LETTER_COUNT = sizeof letters - 1, TOP_LETTER_BIT = 0x80 };

struct protection_text protection_text(uint32_t protection)
{
    struct protection_text out = {"--------"};
    for (unsigned i = 0; i < LETTER_COUNT; i++)
        if ((protection ^ PROTECT_DENYING) & (TOP_LETTER_BIT >> i))
            out.text[i] = letters[i];
    return out;
}

/* Whether each of eight places holds its own letter or a dash, as in a listing. */
static bool is_positional(const char *text)
{
    size_t i = 0;
    while (i < LETTER_COUNT && (text[i] == '-' || tolower((unsigned char)text[i]) == letters[i]))
        i++;
    return i == LETTER_COUNT && !text[i];
}

bool protection_parse(const char *text, uint32_t *protection, struct error *err)
{
    if (text_starts_caseless(text, "0x")) {
        int64_t value = 0;
        TRY(parse_integer("the protection value", text, 0, UINT32_MAX, &value, err));
        *protection = (uint32_t)value;
        return true;
    }
    const bool relative = (*text == '+' || *text == '-') && !is_positional(text);
    uint32_t shown = relative ? (*protection ^ PROTECT_DENYING) & PROTECT_LETTERED : 0;
    bool adding = true;
    bool valid = *text != '\0';
    for (const char *at = text; valid && *at; at++) {
        const char *letter = strchr(letters, tolower((unsigned char)*at));
        const uint32_t bit = letter ? (uint32_t)TOP_LETTER_BIT >> (letter - letters) : 0;
        if (letter)
            shown = adding ? shown | bit : shown & ~bit;
        else if (relative && (*at == '+' || *at == '-'))
            adding = *at == '+';
        else
            valid = *at == '-';
    }
    if (!valid)
        return fail(err, ERR_USAGE,
                    "'%s' is not a set of protection bits; use the letters hsparwed, as in "
                    "-s--rwed, rwed, +s or -wd",
                    text);
    *protection = (*protection & ~(uint32_t)PROTECT_LETTERED) | (shown ^ PROTECT_DENYING);
    return true;
}
