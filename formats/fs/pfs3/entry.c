/* Directory entries, between their bytes and core's nodes. */
#include "core/amiga/datestamp.h"
#include "core/base/text.h"
#include "formats/fs/pfs3/volume.h"

enum { EXTRA_SIZE = 2 };

struct stamp pfs3_get_date(const struct pfs3 *self, const uint8_t *at)
{
    return stamp_from_datestamp(self->fs.context, datestamp_get_short(at));
}

void pfs3_put_date(const struct pfs3 *self, uint8_t *at, struct stamp stamp)
{
    datestamp_put_short(at, stamp_to_datestamp(self->fs.context, stamp));
}

/* The extra words in full, in the order of their bits in the mask. */
struct extras {
    uint8_t bytes[EXTRA_WORDS * EXTRA_SIZE];
};

static uint8_t *extra(struct extras *extras, unsigned word)
{
    return extras->bytes + word * EXTRA_SIZE;
}

static bool is_known_type(uint8_t type)
{
    return type == TYPE_FILE || type == TYPE_DIR || type == TYPE_SOFT_LINK ||
           type == TYPE_DIR_LINK || type == TYPE_FILE_LINK || type == TYPE_ROLLOVER;
}

static uint32_t length_before_extras(const struct dir_entry *entry)
{
    return (uint32_t)(SHORTEST_ENTRY + entry->name_length + entry->comment_length) & ~1U;
}

/* They are read from the end, since an entry can be longer than it needs to be. */
static bool decode_extras(const struct pfs3 *self, const uint8_t *at, struct dir_entry *entry)
{
    struct extras extras = {0};
    if (self->options & OPTION_EXTRA_FIELDS) {
        uint32_t offset = entry->length - EXTRA_SIZE;
        const uint16_t mask = get_be16(at + offset);
        for (unsigned word = 0; mask >> word && word < EXTRA_WORDS; word++) {
            if (!(mask >> word & 1))
                continue;
            if (offset < length_before_extras(entry) + EXTRA_SIZE)
                return false;
            offset -= EXTRA_SIZE;
            memcpy(extra(&extras, word), at + offset, EXTRA_SIZE);
        }
        TRY(offset >= length_before_extras(entry));
    }
    entry->link = get_be32(extra(&extras, EXTRA_LINK));
    entry->uid = get_be16(extra(&extras, EXTRA_UID));
    entry->gid = get_be16(extra(&extras, EXTRA_GID));
    entry->protection |= get_be32(extra(&extras, EXTRA_PROTECTION)) & ~(uint32_t)PROTECT_LETTERED;
    entry->ring_size = get_be32(extra(&extras, EXTRA_RING_SIZE));
    entry->ring_start = get_be32(extra(&extras, EXTRA_RING_START));
    if (self->options & OPTION_LARGE_FILES)
        entry->size |= (uint64_t)get_be16(extra(&extras, EXTRA_SIZE_HIGH)) << WORD_BITS;
    return true;
}

bool pfs3_decode_entry(const struct pfs3 *self, const uint8_t *block, uint32_t offset,
                       struct dir_entry *entry)
{
    const uint8_t *at = block + offset;
    const uint32_t length = at[ENTRY_LENGTH];
    if (length < SHORTEST_ENTRY || length % 2 != 0 || offset + length >= self->reserved_size ||
        !is_known_type(at[ENTRY_TYPE]))
        return false;
    entry->offset = offset;
    entry->length = length;
    entry->name_length = at[ENTRY_NAME];
    entry->comment_length = 0;
    TRY(entry->name_length <= sizeof entry->name && length_before_extras(entry) <= length);
    const uint8_t *comment = at + ENTRY_NAME + 1 + entry->name_length;
    entry->comment_length = *comment;
    TRY(entry->comment_length <= sizeof entry->comment && length_before_extras(entry) <= length);

    entry->type = at[ENTRY_TYPE];
    entry->anode = get_be32(at + ENTRY_ANODE);
    entry->size = get_be32(at + ENTRY_SIZE);
    entry->protection = at[ENTRY_PROTECTION];
    memcpy(entry->date, at + ENTRY_DATE, DATE_SIZE);
    memcpy(entry->name, at + ENTRY_NAME + 1, entry->name_length);
    memcpy(entry->comment, comment + 1, entry->comment_length);
    return decode_extras(self, at, entry);
}

static bool encode_extras(const struct pfs3 *self, const struct dir_entry *entry, uint8_t *bytes,
                          struct error *err)
{
    struct extras extras = {0};
    put_be32(extra(&extras, EXTRA_LINK), entry->link);
    put_be16(extra(&extras, EXTRA_UID), entry->uid);
    put_be16(extra(&extras, EXTRA_GID), entry->gid);
    put_be32(extra(&extras, EXTRA_PROTECTION), entry->protection & ~(uint32_t)PROTECT_LETTERED);
    put_be32(extra(&extras, EXTRA_RING_SIZE), entry->ring_size);
    put_be32(extra(&extras, EXTRA_RING_START), entry->ring_start);
    put_be16(extra(&extras, EXTRA_SIZE_HIGH), (uint16_t)(entry->size >> WORD_BITS));
    if (!(self->options & OPTION_EXTRA_FIELDS))
        return all_zero(extras.bytes, sizeof extras.bytes) ||
               fail(err, ERR_UNSUPPORTED,
                    "this early PFS volume has no place for links or high protection bits");

    uint32_t length = bytes[ENTRY_LENGTH];
    uint16_t mask = 0;
    for (unsigned word = EXTRA_WORDS; word-- > 0;) {
        if (get_be16(extra(&extras, word)) == 0)
            continue;
        memcpy(bytes + length, extra(&extras, word), EXTRA_SIZE);
        length += EXTRA_SIZE;
        mask |= (uint16_t)(1U << word);
    }
    put_be16(bytes + length, mask);
    bytes[ENTRY_LENGTH] = (uint8_t)(length + EXTRA_SIZE);
    return true;
}

bool pfs3_encode_entry(const struct pfs3 *self, const struct dir_entry *entry,
                       uint8_t bytes[LONGEST_ENTRY], struct error *err)
{
    uint8_t *comment = bytes + ENTRY_NAME + 1 + entry->name_length;
    memset(bytes, 0, LONGEST_ENTRY);
    bytes[ENTRY_LENGTH] = (uint8_t)length_before_extras(entry);
    bytes[ENTRY_TYPE] = entry->type;
    put_be32(bytes + ENTRY_ANODE, entry->anode);
    put_be32(bytes + ENTRY_SIZE, (uint32_t)entry->size);
    memcpy(bytes + ENTRY_DATE, entry->date, DATE_SIZE);
    bytes[ENTRY_PROTECTION] = (uint8_t)entry->protection;
    bytes[ENTRY_NAME] = entry->name_length;
    memcpy(bytes + ENTRY_NAME + 1, entry->name, entry->name_length);
    *comment = entry->comment_length;
    memcpy(comment + 1, entry->comment, entry->comment_length);
    return encode_extras(self, entry, bytes, err);
}

bool pfs3_entry_has_slack(const struct pfs3 *self, const struct dir_entry *entry)
{
    uint8_t bytes[LONGEST_ENTRY];
    struct error ignored;
    return pfs3_encode_entry(self, entry, bytes, &ignored) && bytes[ENTRY_LENGTH] < entry->length;
}

static bool store_text(const char *text, uint8_t *out, size_t size, uint8_t *stored_length,
                       struct error *err)
{
    size_t length = 0;
    if (!utf8_to_latin1(text, out, size, &length))
        return fail(err, ERR_NAME, "'%s' does not fit in a directory entry", text);
    *stored_length = (uint8_t)length;
    return true;
}

bool pfs3_name_entry(struct dir_entry *entry, const char *name, struct error *err)
{
    return store_text(name, entry->name, sizeof entry->name, &entry->name_length, err);
}

bool pfs3_apply_attrs(const struct pfs3 *self, struct dir_entry *entry, const struct attrs *attrs,
                      unsigned changed, struct error *err)
{
    if (changed & ATTR_MTIME)
        pfs3_put_date(self, entry->date, attrs->mtime);
    if (changed & ATTR_PROTECTION)
        entry->protection = attrs->protection;
    if (changed & ATTR_OWNER) {
        entry->uid = (uint16_t)attrs->uid;
        entry->gid = (uint16_t)attrs->gid;
    }
    return !(changed & ATTR_COMMENT) ||
           store_text(attrs->comment, entry->comment, sizeof entry->comment, &entry->comment_length,
                      err);
}

void pfs3_make_node(const struct pfs3 *self, const struct dir_entry *entry,
                    const struct dir_entry *object, struct node *node)
{
    *node = (struct node){.id = object->anode};
    node->parent = entry->dir;
    node->entry = entry_handle(entry);
    node->linked = entry->link != 0;
    node->hard_link = entry_is_link(entry);
    node->type = object->type == TYPE_SOFT_LINK ? NODE_SYMLINK : NODE_FILE;
    node->size = object->type == TYPE_ROLLOVER ? object->ring_size : object->size;
    if (object->type == TYPE_DIR) {
        node->type = NODE_DIR;
        node->size = 0;
    }
    latin1_to_utf8(entry->name, entry->name_length, node->name, sizeof node->name);

    node->attrs = (struct attrs){
        .present = ATTR_MTIME | ATTR_PROTECTION | ATTR_COMMENT |
                   (entry->uid != 0 || entry->gid != 0 ? ATTR_OWNER : 0U),
        .mtime = pfs3_get_date(self, entry->date),
        .protection = entry->protection,
        .uid = entry->uid,
        .gid = entry->gid,
    };
    latin1_to_utf8(entry->comment, entry->comment_length, node->attrs.comment, COMMENT_SIZE);
}
