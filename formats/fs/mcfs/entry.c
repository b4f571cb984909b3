/* One directory entry. Its place is the byte where it begins. */
#include "core/base/text.h"
#include "core/check/one_bit.h"
#include "formats/fs/mcfs/internal.h"

#include <inttypes.h>

/* A root entry can straddle two clusters. `rest` is empty for one that does not. */
static bool find_rest(struct mcfs *self, uint64_t place, struct extent *rest, struct error *err)
{
    const uint64_t room = CLUSTER_SIZE - place % CLUSTER_SIZE;
    *rest = (struct extent){0};
    if (room >= ENTRY_SIZE)
        return true;
    uint32_t next = 0;
    TRY(mcfs_fat_read(self, place / CLUSTER_SIZE, 1, &next, err));
    *rest = (struct extent){cluster_place(next), ENTRY_SIZE - room};
    return is_data_cluster(self, next) ||
           fail(err, ERR_DAMAGED, "the table breaks off in cluster %" PRIu64, place / CLUSTER_SIZE);
}

bool mcfs_entry_read(struct mcfs *self, uint64_t place, struct entry *entry, struct error *err)
{
    struct extent rest;
    TRY(find_rest(self, place, &rest, err));
    const size_t head = ENTRY_SIZE - (size_t)rest.count;
    return dev_read(self->fs.dev, place, entry->bytes, head, err) &&
           dev_read(self->fs.dev, rest.first, entry->bytes + head, ENTRY_SIZE - head, err);
}

bool mcfs_entry_write(struct mcfs *self, uint64_t place, const struct entry *entry,
                      struct error *err)
{
    struct extent rest;
    TRY(find_rest(self, place, &rest, err));
    const size_t head = ENTRY_SIZE - (size_t)rest.count;
    return dev_write(self->fs.dev, place, entry->bytes, head, err) &&
           dev_write(self->fs.dev, rest.first, entry->bytes + head, ENTRY_SIZE - head, err);
}

bool mcfs_entry_find_broken(struct mcfs *self, uint64_t place, struct broken_run *broken,
                            struct error *err)
{
    struct extent rest;
    TRY(find_rest(self, place, &rest, err));
    TRY(mcfs_find_broken_bytes(&self->fs, place, ENTRY_SIZE - rest.count, broken, err));
    return broken->length > 0 ||
           mcfs_find_broken_bytes(&self->fs, rest.first, rest.count, broken, err);
}

bool mcfs_entry_blank(struct mcfs *self, uint64_t place, uint8_t mark, struct error *err)
{
    return mcfs_entry_write(self, place, &(struct entry){{mark}}, err);
}

uint32_t mcfs_entry_first(const struct entry *entry)
{
    return get_be32(entry->bytes + ENTRY_FIRST);
}

uint64_t mcfs_entry_length(const struct entry *entry)
{
    const uint8_t *field = entry->bytes + ENTRY_LENGTH;
    return (uint64_t)get_be16(field) << 32 | get_be32(field + 2);
}

bool mcfs_entry_is_dir(const struct entry *entry)
{
    return entry->bytes[ENTRY_FLAGS] & FLAG_DIRECTORY;
}

bool mcfs_entry_name_is_sound(const struct entry *entry)
{
    const char *name = (const char *)entry->bytes;
    return memchr(name, '\0', ENTRY_NAME_SIZE) && *name && utf8_valid(name) && !strchr(name, '/') &&
           !path_has_dots(name);
}

static bool length_fits(const struct mcfs *self, const struct entry *entry)
{
    return mcfs_entry_length(entry) < cluster_place(self->clusters);
}

bool mcfs_entry_is_sound(const struct mcfs *self, const struct entry *entry)
{
    const bool empty = mcfs_entry_length(entry) == 0;
    const bool has_chain = mcfs_entry_is_dir(entry) || !empty;
    return mcfs_entry_name_is_sound(entry) && entry->bytes[ENTRY_FLAGS] <= FLAG_DIRECTORY &&
           (mcfs_entry_is_dir(entry) ? empty : length_fits(self, entry)) &&
           (has_chain ? is_data_cluster(self, mcfs_entry_first(entry))
                      : mcfs_entry_first(entry) == 0);
}

bool mcfs_entry_is_convincing(const struct mcfs *self, const struct entry *entry)
{
    return mcfs_entry_is_sound(self, entry) && mcfs_entry_first(entry) != 0 &&
           all_zero(entry->bytes + ENTRY_PADDING, ENTRY_SIZE - ENTRY_PADDING);
}

bool mcfs_entry_is_garbage(const struct mcfs *self, const struct entry *entry)
{
    return mcfs_entry_first(entry) >= self->clusters && !length_fits(self, entry);
}

bool mcfs_entry_is_damaged_end(const struct entry *entry)
{
    return one_bit_apart(entry->bytes[0], SLOT_END) && all_zero(entry->bytes + 1, ENTRY_SIZE - 1);
}

void mcfs_entry_correct_type(struct mcfs *self, struct entry *entry)
{
    if (mcfs_entry_is_dir(entry) && mcfs_entry_length(entry) != 0 &&
        !mcfs_cluster_holds_table(self, mcfs_entry_first(entry)))
        entry->bytes[ENTRY_FLAGS] &= (uint8_t)~FLAG_DIRECTORY;
}

static void decode_name(const struct entry *entry, char name[NAME_SIZE])
{
    memcpy(name, entry->bytes, ENTRY_NAME_SIZE);
    name[ENTRY_NAME_SIZE] = '\0';
    if (mcfs_entry_name_is_sound(entry))
        return;
    AUTO_FREE char *text = text_from_outside(name);
    text_copy(name, NAME_SIZE, text);
    for (char *slash = name; (slash = strchr(slash, '/'));)
        *slash = '_';
    if (path_has_dots(name))
        name[0] = '_';
}

void mcfs_entry_to_node(const struct entry *entry, uint64_t dir, uint64_t place, struct node *node)
{
    const bool directory = mcfs_entry_is_dir(entry);
    node->id = directory ? mcfs_entry_first(entry) : place | FILE_ID;
    node->parent = dir;
    node->entry = place;
    node->type = directory ? NODE_DIR : NODE_FILE;
    node->size = directory ? 0 : mcfs_entry_length(entry);
    decode_name(entry, node->name);
    node->attrs.present = ATTR_BIRTH | ATTR_MTIME | ATTR_ATIME;
    node->attrs.birth.seconds = (int64_t)get_be64(entry->bytes + ENTRY_CREATED);
    node->attrs.mtime.seconds = (int64_t)get_be64(entry->bytes + ENTRY_MODIFIED);
    node->attrs.atime.seconds = (int64_t)get_be64(entry->bytes + ENTRY_ACCESSED);
}

void mcfs_entry_set_name(struct entry *entry, const char *name)
{
    memset(entry->bytes, 0, ENTRY_NAME_SIZE);
    text_copy((char *)entry->bytes, ENTRY_NAME_SIZE, name);
}

void mcfs_entry_set_times(struct entry *entry, const struct attrs *attrs)
{
    put_be64(entry->bytes + ENTRY_CREATED, (uint64_t)attrs->birth.seconds);
    put_be64(entry->bytes + ENTRY_MODIFIED, (uint64_t)attrs->mtime.seconds);
    put_be64(entry->bytes + ENTRY_ACCESSED, (uint64_t)attrs->atime.seconds);
}

void mcfs_entry_set_contents(struct entry *entry, uint32_t first, uint64_t length)
{
    put_be32(entry->bytes + ENTRY_FIRST, first);
    put_be16(entry->bytes + ENTRY_LENGTH, (uint16_t)(length >> 32));
    put_be32(entry->bytes + ENTRY_LENGTH + 2, (uint32_t)length);
}
