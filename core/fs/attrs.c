#include "core/fs/attrs.h"

#include "core/base/text.h"

#include <string.h>

enum { WRITE_BITS = 0222 };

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
