#include "core/fs/attrs.h"

#include "core/base/text.h"
#include "core/base/units.h"

#include <ctype.h>
#include <string.h>

static const char letters[] = "hsparwed";
enum { LETTER_COUNT = sizeof letters - 1, TOP_LETTER_BIT = 0x80, WRITE_BITS = 0222 };

static void copy_fields(struct attrs *to, const struct attrs *from, unsigned fields)
{
    if (fields & ATTR_MTIME)
        to->mtime = from->mtime;
    if (fields & ATTR_ATIME)
        to->atime = from->atime;
    if (fields & ATTR_BIRTH)
        to->birth = from->birth;
    if (fields & ATTR_PROTECTION)
        to->protection = from->protection;
    if (fields & ATTR_COMMENT)
        text_copy(to->comment, sizeof to->comment, from->comment);
    if (fields & ATTR_MODE)
        to->mode = from->mode;
    if (fields & ATTR_OWNER) {
        to->uid = from->uid;
        to->gid = from->gid;
    }
    if (fields & ATTR_ACL)
        to->acl = from->acl;
    if (fields & ATTR_ENCODING)
        to->encoding = from->encoding;
}

void attrs_merge(struct attrs *attrs, const struct attrs *changes)
{
    copy_fields(attrs, changes, changes->present);
    attrs->present |= changes->present;
}

void attrs_keep(struct attrs *attrs, unsigned kept)
{
    static const struct attrs none;
    copy_fields(attrs, &none, attrs->present & ~kept);
    attrs->present &= kept;
}

unsigned attrs_differences(const struct attrs *a, const struct attrs *b)
{
    return (stamp_compare(a->mtime, b->mtime) ? ATTR_MTIME : 0U) |
           (stamp_compare(a->atime, b->atime) ? ATTR_ATIME : 0U) |
           (stamp_compare(a->birth, b->birth) ? ATTR_BIRTH : 0U) |
           (a->protection != b->protection ? ATTR_PROTECTION : 0U) |
           (strcmp(a->comment, b->comment) != 0 ? ATTR_COMMENT : 0U) |
           (a->mode != b->mode ? ATTR_MODE : 0U) |
           (a->uid != b->uid || a->gid != b->gid ? ATTR_OWNER : 0U) |
           (a->acl != b->acl ? ATTR_ACL : 0U) | (a->encoding != b->encoding ? ATTR_ENCODING : 0U);
}

unsigned attrs_notable(const struct attrs *attrs, bool directory)
{
    unsigned notable = ATTR_MTIME | ATTR_ACL | ATTR_DEFAULT_ACL;
    if (stamp_compare(attrs->atime, attrs->mtime) != 0)
        notable |= ATTR_ATIME;
    if (stamp_compare(attrs->birth, attrs->mtime) != 0)
        notable |= ATTR_BIRTH;
    if (attrs->protection != 0)
        notable |= ATTR_PROTECTION;
    if (attrs->comment[0])
        notable |= ATTR_COMMENT;
    if (attrs->mode != (directory ? DEFAULT_DIR_MODE : DEFAULT_FILE_MODE))
        notable |= ATTR_MODE;
    if (attrs->uid != 0 || attrs->gid != 0)
        notable |= ATTR_OWNER;
    if (attrs->encoding != 0)
        notable |= ATTR_ENCODING;
    return notable & attrs->present;
}

uint32_t attrs_host_mode(const struct attrs *attrs, bool directory)
{
    if (attrs->present & ATTR_MODE)
        return attrs->mode;
    if (directory)
        return DEFAULT_DIR_MODE;
    return attrs->protection & PROTECT_NO_WRITE ? DEFAULT_FILE_MODE & ~WRITE_BITS
                                                : DEFAULT_FILE_MODE;
}

char *attrs_names(unsigned set)
{
    static const char *const names[] = {
        "dates",
        "access times",
        "creation times",
        "protection bits",
        "comments",
        "modes",
        "owners",
        "ACLs",
        "encryption and compression marks",
        "default ACLs",
        "set-ID and sticky bits",
    };
    char *text = NULL;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (set >> i & 1)
            text_append(&text, ", ", "%s", names[i]);
    return text ? text : xstrdup("");
}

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
