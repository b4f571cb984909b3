/* What file and folder blocks have in common: the recovery name, the owner and the ACL. */
#include "formats/fs/fsfs/internal.h"

#include <inttypes.h>

enum { ACL_ENTRY_KIND = 2, ACL_ENTRY_RIGHTS = 3 };
enum { ALL_RIGHTS = 07, OWNER_SHIFT = 6, GROUP_SHIFT = 3 };
enum { ENCODING_BITS = ENCODING_ENCRYPTED | ENCODING_COMPRESSED };

bool fsfs_head_read(const struct fsfs *self, uint64_t block, uint8_t *head, struct error *err)
{
    if (!fsfs_in_range(self, block, 1))
        return fail(err, ERR_DAMAGED, "block %" PRIu64 " is out of range", block);
    TRY(fsfs_read(self, block, head, err));
    return has_tag(head, FILE_TAG) || has_tag(head, FOLDER_TAG) ||
           fail(err, ERR_DAMAGED, "block %" PRIu64 " is not a file or folder block", block);
}

void fsfs_head_put_name_and_container(uint8_t *head, uint64_t container, const char *name,
                                      size_t length)
{
    head[HEAD_NAME_LENGTH] = (uint8_t)length;
    memset(head + HEAD_NAME, 0, RECOVERY_NAME_LENGTH);
    memcpy(head + HEAD_NAME, name, LESSER(length, RECOVERY_NAME_LENGTH));
    put_le32(head + HEAD_CONTAINER, (uint32_t)container);
}

bool fsfs_head_has_name(const uint8_t *head, const char *name, size_t length)
{
    return head[HEAD_NAME_LENGTH] == length &&
           memcmp(head + HEAD_NAME, name, LESSER(length, RECOVERY_NAME_LENGTH)) == 0;
}

bool fsfs_head_is_root(const uint8_t *head, uint64_t block)
{
    return has_tag(head, FOLDER_TAG) && head[HEAD_NAME_LENGTH] == 0 &&
           get_le32(head + HEAD_CONTAINER) == block;
}

uint64_t fsfs_head_size(const uint8_t *head)
{
    const uint64_t blocks = get_le32(head + HEAD_COUNT);
    const uint16_t last = get_le16(head + HEAD_LAST_BYTES);
    if (has_tag(head, FOLDER_TAG))
        return 0;
    return blocks == 0 ? last : (blocks - 1) * BLOCK_BYTES + LESSER(last, BLOCK_BYTES);
}

static uint64_t acl_blocks(size_t entries)
{
    return entries > MOST_ACL_INSIDE ? divide_up(entries * ACL_ENTRY_SIZE, BLOCK_BYTES) : 0;
}

struct extent fsfs_acl_run(const uint8_t *head)
{
    const uint64_t blocks = acl_blocks(get_le16(head + HEAD_ACL_COUNT));
    return (struct extent){blocks ? get_le32(head + HEAD_ACL) : 0, blocks};
}

bool fsfs_acl_read(const struct fsfs *self, const uint8_t *head, acl_list *acl, struct error *err)
{
    const size_t count = get_le16(head + HEAD_ACL_COUNT);
    const struct extent run = fsfs_acl_run(head);
    AUTO_FREE uint8_t *outside = NULL;
    if (run.count > 0) {
        if (!fsfs_in_range(self, run.first, run.count))
            return fail(err, ERR_DAMAGED, "the ACL's block %" PRIu64 " is out of range", run.first);
        outside = xmalloc(count * ACL_ENTRY_SIZE);
        TRY(dev_read(self->fs.dev, run.first * BLOCK_BYTES, outside, count * ACL_ENTRY_SIZE, err));
    }
    size_t owners = 0;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *at = (outside ? outside : head + HEAD_ACL) + i * ACL_ENTRY_SIZE;
        const struct acl_entry entry = {get_le16(at), at[ACL_ENTRY_KIND], at[ACL_ENTRY_RIGHTS]};
        /* Zeros read as entries for the owner, of which there can be only one. */
        owners += entry.kind == ACL_OWNER;
        if (entry.kind > ACL_OTHERS || entry.rights > ALL_RIGHTS || owners > 1)
            return fail(err, ERR_DAMAGED, "entry %zu of the ACL's %zu is invalid", i + 1, count);
        VEC_PUSH(acl, entry);
    }
    return true;
}

bool fsfs_acl_write(struct fsfs *self, uint8_t *head, const acl_list *acl, struct error *err)
{
    if (acl->count > UINT16_MAX)
        return fail(err, ERR_LIMIT, "the ACL has %zu entries, where the limit is %d", acl->count,
                    UINT16_MAX);
    const struct extent old = fsfs_acl_run(head);
    const uint64_t blocks = acl_blocks(acl->count);
    AUTO_FREE uint8_t *outside = blocks ? xcalloc((size_t)blocks, BLOCK_BYTES) : NULL;
    memset(head + HEAD_ACL, 0, MOST_ACL_INSIDE * ACL_ENTRY_SIZE);
    put_le16(head + HEAD_ACL_COUNT, (uint16_t)acl->count);
    for (size_t i = 0; i < acl->count; i++) {
        uint8_t *at = (outside ? outside : head + HEAD_ACL) + i * ACL_ENTRY_SIZE;
        put_le16(at, (uint16_t)acl->items[i].id);
        at[ACL_ENTRY_KIND] = acl->items[i].kind;
        at[ACL_ENTRY_RIGHTS] = acl->items[i].rights;
    }
    if (old.count > 0)
        TRY(bitmap_release(self->fs.bitmap, old.first, old.count, err));
    if (!outside)
        return true;
    uint64_t first = 0;
    TRY(bitmap_take_run(self->fs.bitmap, blocks, &first, err));
    put_le32(head + HEAD_ACL, (uint32_t)first);
    return dev_write(self->fs.dev, first * BLOCK_BYTES, outside, (size_t)blocks * BLOCK_BYTES, err);
}

static struct acl_entry *find_entry(const acl_list *acl, enum acl_kind kind)
{
    for (size_t i = 0; i < acl->count; i++)
        if (acl->items[i].kind == kind)
            return &acl->items[i];
    return NULL;
}

/* As in POSIX, the group's bits of a mode are those of the mask, if there is one. */
static enum acl_kind kind_for_shift(const acl_list *acl, unsigned shift)
{
    if (shift != GROUP_SHIFT)
        return shift == OWNER_SHIFT ? ACL_OWNER : ACL_OTHERS;
    return find_entry(acl, ACL_MASK) ? ACL_MASK : ACL_OWNING_GROUP;
}

bool fsfs_head_attrs(const struct fsfs *self, const uint8_t *head, struct attrs *attrs,
                     struct error *err)
{
    attrs->present |= ATTR_MODE | ATTR_OWNER | ATTR_ENCODING;
    attrs->mode = has_tag(head, FOLDER_TAG) ? DEFAULT_DIR_MODE : DEFAULT_FILE_MODE;
    attrs->uid = get_le16(head + HEAD_OWNER);
    attrs->encoding = head[HEAD_ENCODING] & ENCODING_BITS;
    AUTO_FREE acl_list acl = {0};
    TRY(fsfs_acl_read(self, head, &acl, err));
    for (unsigned shift = 0; shift <= OWNER_SHIFT; shift += GROUP_SHIFT) {
        const struct acl_entry *entry = find_entry(&acl, kind_for_shift(&acl, shift));
        if (entry)
            attrs->mode = (attrs->mode & ~(07U << shift)) | (uint32_t)entry->rights << shift;
    }
    const struct acl_entry *group = find_entry(&acl, ACL_OWNING_GROUP);
    attrs->gid = group ? group->id : 0;
    if (find_entry(&acl, ACL_NAMED_USER) || find_entry(&acl, ACL_NAMED_GROUP) ||
        find_entry(&acl, ACL_MASK))
        attrs->present |= ATTR_ACL;
    return true;
}

static struct acl_entry *entry_for(acl_list *acl, enum acl_kind kind)
{
    if (!find_entry(acl, kind))
        VEC_PUSH(acl, (struct acl_entry){.kind = (uint8_t)kind});
    return find_entry(acl, kind);
}

bool fsfs_head_put_attrs(struct fsfs *self, uint8_t *head, const struct attrs *attrs,
                         struct error *err)
{
    AUTO_FREE acl_list acl = {0};
    if (attrs->present & ATTR_ACL && !attrs->acl)
        TRY(fsfs_acl_read(self, head, &acl, err));
    for (size_t i = 0; attrs->acl && i < attrs->acl->count; i++)
        VEC_PUSH(&acl, attrs->acl->items[i]);
    entry_for(&acl, ACL_OWNER);
    entry_for(&acl, ACL_OWNING_GROUP)->id = attrs->gid;
    for (unsigned shift = 0; shift <= OWNER_SHIFT; shift += GROUP_SHIFT)
        entry_for(&acl, kind_for_shift(&acl, shift))->rights = attrs->mode >> shift & ALL_RIGHTS;
    put_le16(head + HEAD_OWNER, (uint16_t)attrs->uid);
    head[HEAD_ENCODING] = (uint8_t)((head[HEAD_ENCODING] & ~ENCODING_BITS) | attrs->encoding);
    return fsfs_acl_write(self, head, &acl, err);
}
