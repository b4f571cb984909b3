/* What a header says: its name, comment and attributes. */
#include "core/base/text.h"
#include "formats/fs/affs/contents.h"

#include <stdio.h>

enum { ID_BITS = 16 }; /* the owner's long holds the user above the group */

uint32_t affs_hash(struct latin1_text name, bool intl, uint32_t table_size)
{
    enum { FACTOR = 13, MASK = 0x7FF };
    uint32_t hash = (uint32_t)name.length;
    for (size_t i = 0; i < name.length; i++)
        hash = (hash * FACTOR + amiga_to_upper(name.bytes[i], intl)) & MASK;
    return hash % table_size;
}

bool affs_same_name(const struct affs *vol, struct latin1_text a, struct latin1_text b)
{
    if (a.length != b.length)
        return false;
    for (size_t i = 0; i < a.length; i++)
        if (amiga_to_upper(a.bytes[i], vol->intl) != amiga_to_upper(b.bytes[i], vol->intl))
            return false;
    return true;
}

static bool has_long_layout(const struct affs *vol, const struct block *header)
{
    return vol->longnames && header->number != vol->root;
}

struct latin1_text affs_name(const struct affs *vol, const struct block *header)
{
    const uint8_t *end = header->bytes + header->size;
    return has_long_layout(vol, header) ? bcpl_get(end + AT_LONG_NAME, LONG_TEXT_ROOM)
                                        : bcpl_get(end + AT_NAME, SHORT_NAME_MAX);
}

void affs_name_text(const struct affs *vol, const struct block *header, char name[NAME_SIZE])
{
    bcpl_to_utf8(affs_name(vol, header), name, NAME_SIZE);
}

uint32_t affs_slot(const struct affs *vol, const struct block *header)
{
    return affs_hash(affs_name(vol, header), vol->intl, vol->table_size);
}

struct latin1_text affs_inline_comment(const struct affs *vol, const struct block *header)
{
    if (!vol->longnames)
        return bcpl_get(header->bytes + block_index(header, AT_COMMENT), COMMENT_MAX);
    const struct latin1_text name = affs_name(vol, header);
    return bcpl_get(name.bytes + name.length, LESSER(COMMENT_MAX, LONG_TEXT_ROOM - name.length));
}

uint32_t affs_comment_block(const struct affs *vol, const struct block *header)
{
    /* An inline comment that is too long runs over the pointer. */
    if (!vol->longnames || bcpl_stated_length(affs_inline_comment(vol, header)) != 0)
        return 0;
    return block_get(header, AT_COMMENT_BLOCK);
}

int affs_date_offset(const struct affs *vol, const struct block *header)
{
    return has_long_layout(vol, header) ? AT_LONG_DATE : AT_DATE;
}

struct latin1_text affs_link_target(const struct affs *vol, const struct block *header)
{
    const uint8_t *start = header->bytes + AT_BODY;
    return (struct latin1_text){start,
                                strnlen((const char *)start, (size_t)vol->table_size * LONG_SIZE)};
}

/* The text may lie in `buffer`. */
static bool read_comment(const struct affs *vol, const struct block *header, struct block *buffer,
                         struct latin1_text *comment, struct error *err)
{
    const uint32_t number = affs_comment_block(vol, header);
    *comment = affs_inline_comment(vol, header);
    if (number == 0)
        return true;
    TRY(affs_load(vol, number, BLOCK_COMMENT, header->number, buffer, err));
    *comment = bcpl_get(buffer->bytes + AT_BODY, COMMENT_MAX);
    return true;
}

static bool describe_object(const struct affs *vol, const struct block *object, struct node *node,
                            struct error *flaw, struct error *err)
{
    node->id = object->number;
    node->type = NODE_DIR;
    node->size = 0;
    if (block_subtype(object) == SUBTYPE_FILE) {
        node->type = NODE_FILE;
        node->size = block_get(object, AT_SIZE);
        node->lacks_data_headers = affs_is_pseudo_file(vol, object);
    } else if (block_subtype(object) == SUBTYPE_SOFT_LINK) {
        node->type = NODE_SYMLINK;
        node->size = affs_link_target(vol, object).length;
    }
    node->suspect = node->type != NODE_DIR && object->checksum == CHECKSUM_DOUBTFUL;
    node->linked =
        node->hard_link || (node->type != NODE_SYMLINK && block_get(object, AT_NEXT_LINK) != 0);

    struct attrs *attrs = &node->attrs;
    attrs->present = vol->fs.limits.attributes;
    attrs->mtime = stamp_from_datestamp(vol->fs.context,
                                        block_get_date(object, affs_date_offset(vol, object)));
    attrs->protection = block_get(object, AT_PROTECTION);
    attrs->uid = block_get(object, AT_OWNER) >> ID_BITS;
    attrs->gid = (uint16_t)block_get(object, AT_OWNER);

    struct block buffer;
    struct latin1_text comment;
    if (!read_comment(vol, object, &buffer, &comment, err)) {
        TRY(affs_tolerates(vol, err));
        if (flaw)
            error_set(flaw, ERR_DAMAGED, "%s: its comment is lost: %s", node->name, err->message);
    }
    bcpl_to_utf8(comment, attrs->comment, sizeof attrs->comment);
    return true;
}

static bool load_original(const struct affs *vol, const struct block *link, struct block *object,
                          struct error *err)
{
    TRY(affs_load(vol, block_get(link, AT_ORIGINAL), BLOCK_ENTRY, 0, object, err));
    return block_subtype(object) == SUBTYPE_FILE || block_subtype(object) == SUBTYPE_DIR ||
           fail(err, ERR_DAMAGED, "block %" PRIu32 " is no file or directory", object->number);
}

bool affs_node(const struct affs *vol, uint32_t dir, const struct block *header, struct node *node,
               struct error *flaw, struct error *err)
{
    node->parent = dir;
    node->entry = header->number;
    node->hard_link = subtype_is_hard_link(block_subtype(header));
    affs_name_text(vol, header, node->name);
    if (!node->hard_link)
        return describe_object(vol, header, node, flaw, err);

    struct block object;
    if (load_original(vol, header, &object, err))
        return describe_object(vol, &object, node, flaw, err);
    if (vol->fs.purpose != MOUNT_CHECK || err->code != ERR_DAMAGED)
        return fail_at(err, "hard link %s", node->name);
    /* A repair must see that the name is taken. */
    node->id = header->number;
    node->type = NODE_FILE;
    return true;
}

void affs_start_header(const struct affs *vol, uint32_t number, enum subtype subtype,
                       struct block *header)
{
    affs_start_block(vol, number, TYPE_HEADER, header);
    block_set(header, AT_SUBTYPE, (uint32_t)subtype);
}

/* Puts `text` into `buffer` as Latin-1, or copies `*result` there if `text` is NULL. */
static bool encode(const char *text, uint8_t *buffer, size_t most, struct latin1_text *result,
                   struct error *err)
{
    if (!text)
        memcpy(buffer, result->bytes, result->length);
    else if (!utf8_to_latin1(text, buffer, most, &result->length))
        return fail(err, ERR_NAME, "\"%s\" is not Latin-1 text of up to %zu characters", text,
                    most);
    result->bytes = buffer;
    return true;
}

static bool put_long_texts(struct affs *vol, struct block *header, struct latin1_text name,
                           struct latin1_text comment, struct error *err)
{
    uint32_t number = affs_comment_block(vol, header);
    if (name.length + comment.length > LONG_TEXT_ROOM) {
        struct block block;
        if (number == 0)
            TRY(affs_take_block(vol, &number, err));
        affs_start_block(vol, number, TYPE_COMMENT, &block);
        block_set(&block, COMMENT_HEADER, header->number);
        bcpl_put(block.bytes + AT_BODY, comment);
        TRY(affs_write(vol, &block, err));
        comment.length = 0;
    } else if (number != 0) {
        TRY(bitmap_release(vol->fs.bitmap, number, 1, err));
        number = 0;
    }
    uint8_t *field = header->bytes + block_index(header, AT_LONG_NAME);
    memset(field, 0, AT_COMMENT_BLOCK - AT_LONG_NAME);
    bcpl_put(bcpl_put(field, name), comment);
    block_set(header, AT_COMMENT_BLOCK, number);
    return true;
}

static void put_field(struct block *header, int offset, size_t most, struct latin1_text text)
{
    uint8_t *field = header->bytes + block_index(header, offset);
    memset(field, 0, 1 + most);
    bcpl_put(field, text);
}

bool affs_put_texts(struct affs *vol, struct block *header, const char *name, const char *comment,
                    struct error *err)
{
    uint8_t name_buffer[LONG_TEXT_ROOM];
    uint8_t comment_buffer[COMMENT_MAX];
    struct block buffer;
    struct latin1_text new_name = affs_name(vol, header);
    struct latin1_text new_comment;
    TRY(read_comment(vol, header, &buffer, &new_comment, err));
    TRY(encode(name, name_buffer, vol->longnames ? LONG_TEXT_ROOM : SHORT_NAME_MAX, &new_name,
               err));
    TRY(encode(comment, comment_buffer, COMMENT_MAX, &new_comment, err));
    if (vol->longnames)
        return put_long_texts(vol, header, new_name, new_comment, err);
    put_field(header, AT_NAME, SHORT_NAME_MAX, new_name);
    put_field(header, AT_COMMENT, COMMENT_MAX, new_comment);
    return true;
}

void affs_put_attrs(const struct affs *vol, struct block *header, const struct attrs *attrs,
                    unsigned which)
{
    const struct context *context = vol->fs.context;
    if (which & ATTR_MTIME)
        block_set_date(
            header, affs_date_offset(vol, header),
            stamp_to_datestamp(context, attrs->present & ATTR_MTIME ? attrs->mtime : context->now));
    if (which & ATTR_PROTECTION)
        block_set(header, AT_PROTECTION, attrs->protection);
    if (which & ATTR_OWNER)
        block_set(header, AT_OWNER, attrs->uid << ID_BITS | (uint16_t)attrs->gid);
}

bool affs_put_label(struct block *root, const char *label, struct error *err)
{
    uint8_t buffer[SHORT_NAME_MAX];
    struct latin1_text text = {buffer, 0};
    TRY(encode(label, buffer, sizeof buffer, &text, err));
    if (text.length == 0)
        return fail(err, ERR_NAME, "the label is empty, and AmigaOS needs one");
    put_field(root, AT_NAME, SHORT_NAME_MAX, text);
    return true;
}

void affs_invent_name(enum node_type type, uint32_t number, char name[NAME_SIZE])
{
    (void)snprintf(name, NAME_SIZE, "%s-%" PRIu32, type == NODE_DIR ? "dir" : "file", number);
}
