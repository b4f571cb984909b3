#include "formats/archive/libarchive/metadata.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/os/typed_date.h"

#include <inttypes.h>
#include <stdio.h>

#define PROTECTION "user.amiga.protection"
#define HIGH_PROTECTION "user.amiga.protection_high"
#define COMMENT "user.amiga.comment"
#define LINK "user.amiga.link"
#define BIRTH "user.platter.birth" /* GNU tar warns about libarchive's own keyword */
#define ENCODING "user.platter.encoding"

enum { GROUP_SHIFT = 3, ALL_RIGHTS = 7 };

static const int acl_tags[] = {
    [ACL_OWNER] = ARCHIVE_ENTRY_ACL_USER_OBJ,
    [ACL_NAMED_USER] = ARCHIVE_ENTRY_ACL_USER,
    [ACL_OWNING_GROUP] = ARCHIVE_ENTRY_ACL_GROUP_OBJ,
    [ACL_NAMED_GROUP] = ARCHIVE_ENTRY_ACL_GROUP,
    [ACL_MASK] = ARCHIVE_ENTRY_ACL_MASK,
    [ACL_OTHERS] = ARCHIVE_ENTRY_ACL_OTHER,
};

/* One extended attribute. */
struct value {
    const uint8_t *bytes;
    size_t size;
    const char *text;
};

/* Letters, a number, or the four bytes as they are on disk. */
static bool take_protection(struct value value, struct entry *entry)
{
    AUTO_FREE char *word = xstrndup(value.text, strcspn(value.text, " \r\n"));
    struct error ignored;
    uint32_t bits = 0;
    int64_t number = 0;
    if (parse_integer("", word, 0, UINT32_MAX, &number, &ignored))
        bits = (uint32_t)number;
    else if (value.size == sizeof bits && !protection_parse(word, &bits, &ignored))
        bits = get_be32(value.bytes);
    else if (!protection_parse(word, &bits, &ignored))
        return false;
    entry->attrs.protection = (entry->attrs.protection & ~(uint32_t)PROTECT_LETTERED) | bits;
    /* This came from a volume: so did the owner, and no comment means an empty one. */
    entry->attrs.present |= ATTR_PROTECTION | ATTR_COMMENT;
    entry->incidental &= ~(unsigned)ATTR_OWNER;
    return true;
}

static bool take_high_protection(struct value value, struct entry *entry)
{
    struct error ignored;
    int64_t bits = 0;
    TRY(parse_integer("", value.text, 0, UINT32_MAX, &bits, &ignored));
    entry->attrs.protection |= (uint32_t)bits & ~(uint32_t)PROTECT_LETTERED;
    entry->attrs.present |= ATTR_PROTECTION;
    return true;
}

static bool take_comment(struct value value, struct entry *entry)
{
    TRY(strlen(value.text) < sizeof entry->attrs.comment);
    text_copy(entry->attrs.comment, sizeof entry->attrs.comment, value.text);
    entry->attrs.present |= ATTR_COMMENT;
    return true;
}

static bool take_link(struct value value, struct entry *entry)
{
    entry->directory_link = entry->type == ENTRY_SYMLINK && strcmp(value.text, "hard") == 0;
    entry->is_original_name = entry->type == ENTRY_HARD_LINK && strcmp(value.text, "original") == 0;
    return true;
}

static bool take_birth(struct value value, struct entry *entry)
{
    struct error ignored;
    struct stamp birth;
    TRY(stamp_parse(value.text, false, &birth, &ignored));
    entry->attrs.birth = birth;
    entry->attrs.present |= ATTR_BIRTH;
    return true;
}

static bool take_encoding(struct value value, struct entry *entry)
{
    entry->attrs.encoding = (uint8_t)((strstr(value.text, "encrypted") ? ENCODING_ENCRYPTED : 0) |
                                      (strstr(value.text, "compressed") ? ENCODING_COMPRESSED : 0));
    entry->attrs.present |= ATTR_ENCODING;
    return entry->attrs.encoding != 0;
}

static bool read_xattrs(const struct libarchive *lib, struct archive_entry *header,
                        struct entry *entry, struct error *err)
{
    static const struct {
        const char *name;
        bool (*take)(struct value value, struct entry *entry);
    } known[] = {
        {PROTECTION, take_protection}, {HIGH_PROTECTION, take_high_protection},
        {COMMENT, take_comment},       {LINK, take_link},
        {BIRTH, take_birth},           {ENCODING, take_encoding},
    };
    bool sound = true;
    const char *name = NULL;
    const void *bytes = NULL;
    size_t size = 0;
    lib->entry_xattr_reset(header);
    while (lib->entry_xattr_next(header, &name, &bytes, &size) == ARCHIVE_OK) {
        if (!bytes) /* an empty value */
            bytes = "";
        AUTO_FREE char *raw = xstrndup(bytes, size);
        AUTO_FREE char *text = text_from_outside(raw);
        for (size_t i = 0; i < COUNT_OF(known); i++)
            if (strcmp(name, known[i].name) == 0 &&
                !known[i].take((struct value){bytes, size, text}, entry))
                sound = fail(err, ERR_DAMAGED_ARCHIVE, "cannot use the value '%.40s' of %s", text,
                             name);
    }
    return sound;
}

static int compare_acl_entries(const void *left, const void *right)
{
    const struct acl_entry *a = left;
    const struct acl_entry *b = right;
    return a->kind != b->kind ? a->kind - b->kind : (a->id > b->id) - (a->id < b->id);
}

static bool read_acl(const struct libarchive *lib, struct archive_entry *header,
                     struct attrs *attrs, acl_list *acl, struct error *err)
{
    acl->count = 0;
    if (lib->entry_acl_reset(header, ARCHIVE_ENTRY_ACL_TYPE_ACCESS) <= 0)
        return true;
    int type = 0;
    int rights = 0;
    int tag = 0;
    int id = 0;
    const char *name = NULL;
    while (lib->entry_acl_next(header, ARCHIVE_ENTRY_ACL_TYPE_ACCESS, &type, &rights, &tag, &id,
                               &name) == ARCHIVE_OK) {
        struct acl_entry item = {.rights = (uint8_t)(rights & ALL_RIGHTS)};
        while (item.kind < ACL_OTHERS && acl_tags[item.kind] != tag)
            item.kind++;
        const bool named = item.kind == ACL_NAMED_USER || item.kind == ACL_NAMED_GROUP;
        if (named && id < 0)
            return fail(err, ERR_UNSUPPORTED, "cannot use an ACL that gives no number for '%s'",
                        name ? name : "");
        item.id = named ? (uint32_t)id : 0;
        VEC_PUSH(acl, item);
    }
    qsort(acl->items, acl->count, sizeof *acl->items, compare_acl_entries);
    for (size_t i = 0; i < acl->count; i++) /* POSIX shows the mask in the mode's group bits */
        if (acl->items[i].kind == ACL_MASK)
            attrs->mode = (attrs->mode & ~(uint32_t)MODE_GROUP_ALL) | (uint32_t)acl->items[i].rights
                                                                          << GROUP_SHIFT;
    attrs->acl = acl;
    attrs->present |= ATTR_ACL;
    return true;
}

/* libarchive counts the fraction of a time before 1970 forwards, like us. */
static struct stamp stamp_of(time_t seconds, long nanos)
{
    return (struct stamp){seconds, (uint32_t)nanos % NANOS_PER_SECOND};
}

bool libarchive_read_metadata(const struct libarchive *lib, struct archive_entry *header,
                              struct entry *entry, acl_list *acl, struct error *err)
{
    struct attrs *attrs = &entry->attrs;
    entry->incidental = ATTR_MODE | ATTR_OWNER | ATTR_ATIME | ATTR_BIRTH;
    attrs->present = ATTR_MODE | ATTR_OWNER;
    attrs->mode = lib->entry_perm(header) & MODE_ALL_BITS;
    attrs->uid = (uint32_t)lib->entry_uid(header);
    attrs->gid = (uint32_t)lib->entry_gid(header);
    if (lib->entry_mtime_is_set(header)) {
        attrs->present |= ATTR_MTIME;
        attrs->mtime = stamp_of(lib->entry_mtime(header), lib->entry_mtime_nsec(header));
    }
    if (lib->entry_atime_is_set(header)) {
        attrs->present |= ATTR_ATIME;
        attrs->atime = stamp_of(lib->entry_atime(header), lib->entry_atime_nsec(header));
    }
    if (lib->entry_birthtime_is_set(header)) {
        attrs->present |= ATTR_BIRTH;
        attrs->birth = stamp_of(lib->entry_birthtime(header), lib->entry_birthtime_nsec(header));
    }
    if (lib->entry_acl_reset(header, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT) > 0)
        attrs->present |= ATTR_DEFAULT_ACL;
    const bool acl_sound = read_acl(lib, header, attrs, acl, err);
    return read_xattrs(lib, header, entry, err) && acl_sound;
}

static struct stamp clamped(const struct context *context, struct stamp stamp)
{
    return context->reproducible && stamp_compare(stamp, context->now) > 0 ? context->now : stamp;
}

void libarchive_write_basic_metadata(const struct libarchive *lib, const struct context *context,
                                     const struct entry *entry, struct archive_entry *header)
{
    const struct attrs *attrs = &entry->attrs;
    const uint32_t mode = entry->type == ENTRY_SYMLINK
                              ? MODE_ACCESS_BITS
                              : attrs_host_mode(attrs, entry->type == ENTRY_DIR);
    const struct stamp mtime =
        clamped(context, attrs->present & ATTR_MTIME ? attrs->mtime : context->now);
    lib->entry_set_perm(header, mode);
    lib->entry_set_uid(header, attrs->uid);
    lib->entry_set_gid(header, attrs->gid);
    lib->entry_set_mtime(header, (time_t)mtime.seconds, (long)mtime.nanos);
}

static void add(const struct libarchive *lib, struct archive_entry *header, const char *name,
                const char *text)
{
    lib->entry_xattr_add_entry(header, name, text, strlen(text));
}

static void write_amiga(const struct libarchive *lib, const struct entry *entry,
                        struct archive_entry *header)
{
    const struct attrs *attrs = &entry->attrs;
    if (attrs->present & ATTR_PROTECTION)
        add(lib, header, PROTECTION, protection_text(attrs->protection).text);
    if (attrs->protection > PROTECT_LETTERED) {
        AUTO_FREE char *high =
            xasprintf("0x%08" PRIx32, attrs->protection & ~(uint32_t)PROTECT_LETTERED);
        add(lib, header, HIGH_PROTECTION, high);
    }
    if (attrs->comment[0])
        add(lib, header, COMMENT, attrs->comment);
    if (entry->directory_link || entry->is_original_name)
        add(lib, header, LINK, entry->directory_link ? "hard" : "original");
}

static void write_acl(const struct libarchive *lib, const acl_list *acl,
                      struct archive_entry *header)
{
    for (size_t i = 0; i < acl->count; i++) {
        const struct acl_entry item = acl->items[i];
        const bool named = item.kind == ACL_NAMED_USER || item.kind == ACL_NAMED_GROUP;
        if (item.kind < COUNT_OF(acl_tags))
            lib->entry_acl_add_entry(header, ARCHIVE_ENTRY_ACL_TYPE_ACCESS,
                                     item.rights & ALL_RIGHTS, acl_tags[item.kind],
                                     named ? (int)item.id : -1, NULL);
    }
}

void libarchive_write_pax_metadata(const struct libarchive *lib, const struct context *context,
                                   const struct entry *entry, struct archive_entry *header)
{
    static const char *const encodings[] = {"", "encrypted", "compressed", "encrypted,compressed"};
    const struct attrs *attrs = &entry->attrs;
    const unsigned notable = attrs_notable(attrs, entry->type == ENTRY_DIR);
    write_amiga(lib, entry, header);
    if (notable & ATTR_ATIME) {
        const struct stamp atime = clamped(context, attrs->atime);
        lib->entry_set_atime(header, (time_t)atime.seconds, (long)atime.nanos);
    }
    if (notable & ATTR_BIRTH)
        add(lib, header, BIRTH, stamp_iso(clamped(context, attrs->birth)).text);
    if (notable & ATTR_ENCODING)
        add(lib, header, ENCODING, encodings[attrs->encoding % COUNT_OF(encodings)]);
    if (notable & ATTR_ACL && attrs->acl)
        write_acl(lib, attrs->acl, header);
}
