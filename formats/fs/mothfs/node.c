/* The fields of a node, in either layout. */
#include "core/base/text.h"
#include "formats/fs/mothfs/internal.h"

enum { PERMISSION_BYTES = 3, DIGIT_TOP_BITS = 0x88, DELETE_CHARACTER = 0x7F };

const struct node_layout mothfs_perms_layout = {
    .name = 8, .extension = 16, .long_name_length = 19, .unused = 20};
const struct node_layout mothfs_parent_layout = {
    .has_parent = true, .name = 12, .extension = 20, .long_name_length = 23, .unused = 2};

static size_t unpadded_length(const uint8_t *field, size_t room)
{
    size_t length = strnlen((const char *)field, room);
    while (length > 0 && field[length - 1] == ' ')
        length--;
    return length;
}

/* Puts '_' for what no name can hold, and then returns false. */
static bool read_name(const struct node_layout *layout, const uint8_t *bytes, char name[NAME_SIZE])
{
    uint8_t text[BASE_LENGTH + 1 + EXTENSION_LENGTH];
    const size_t base = unpadded_length(bytes + layout->name, BASE_LENGTH);
    const size_t extension = unpadded_length(bytes + layout->extension, EXTENSION_LENGTH);
    const size_t length = extension > 0 ? base + 1 + extension : base;
    memcpy(text, bytes + layout->name, base);
    text[base] = '.';
    memcpy(text + base + 1, bytes + layout->extension, extension);
    bool sound = base > 0;
    for (size_t i = 0; i < length; i++) {
        if (text[i] < ' ' || text[i] == DELETE_CHARACTER || text[i] == '/' ||
            (text[i] == '.' && i == 0 && base > 0 && (length == 1 || text[1] == '.'))) {
            text[i] = '_';
            sound = false;
        }
    }
    latin1_to_utf8(text, length, name, NAME_SIZE);
    return sound;
}

unsigned mothfs_faults(const struct mothfs *self, const struct node_layout *layout,
                       const uint8_t *bytes)
{
    char name[NAME_SIZE];
    const uint8_t *digits = bytes + NODE_PERMISSIONS;
    const uint32_t parent = get_le32(bytes + NODE_PARENT);
    const uint32_t first = get_le32(bytes + NODE_TABLE);
    unsigned faults = 0;
    if (bytes[NODE_KIND] > KIND_DIR)
        faults |= FAULT_KIND;
    if (!read_name(layout, bytes, name))
        faults |= FAULT_NAME;
    if (bytes[layout->long_name_length] != 0 ||
        (!layout->has_parent && (digits[0] | digits[1] | digits[2]) & DIGIT_TOP_BITS))
        faults |= FAULT_RESERVED;
    if (get_le16(bytes + layout->unused) >= SECTOR_SIZE)
        faults |= FAULT_UNUSED;
    if (layout->has_parent && (parent < self->root || parent >= self->sectors))
        faults |= FAULT_PARENT;
    if (first != 0 && !mothfs_in_range(self, first, 1))
        faults |= FAULT_TABLE;
    const bool several = (faults & (faults - 1)) != 0;
    return several || (!name[0] && first == 0) ? faults | FAULT_DESTROYED : faults;
}

bool mothfs_is_sound_node(const struct mothfs *self, const struct node_layout *layout,
                          uint64_t sector, uint8_t *bytes)
{
    struct error ignored;
    return mothfs_in_range(self, sector, 1) && mothfs_read(self, sector, bytes, &ignored) &&
           mothfs_faults(self, layout, bytes) == 0;
}

const struct node_layout *mothfs_stated_layout(const uint8_t *root, uint64_t sector)
{
    return get_le32(root + NODE_PARENT) == sector ? &mothfs_parent_layout : &mothfs_perms_layout;
}

int mothfs_layout_vote(const struct mothfs *self, uint64_t sector)
{
    uint8_t bytes[SECTOR_SIZE];
    return mothfs_is_sound_node(self, &mothfs_parent_layout, sector, bytes) -
           mothfs_is_sound_node(self, &mothfs_perms_layout, sector, bytes);
}

void mothfs_decode(const struct mothfs *self, uint64_t sector, const uint8_t *bytes,
                   struct node *node)
{
    node->id = node->entry = sector;
    node->type = bytes[NODE_KIND] == KIND_DIR ? NODE_DIR : NODE_FILE;
    read_name(self->layout, bytes, node->name);
    uint32_t mode = 0;
    for (size_t i = 0; !self->layout->has_parent && i < PERMISSION_BYTES; i++) {
        const uint32_t pair = bytes[NODE_PERMISSIONS + i];
        mode = mode << 6 | (pair >> 4 & 07) << 3 | (pair & 07);
    }
    node->attrs.mode = mode & MODE_BITS;
    node->attrs.present = mode ? ATTR_MODE : 0;
}

void mothfs_put_mode(const struct mothfs *self, uint8_t *bytes, const struct node *node)
{
    if (self->layout->has_parent)
        return;
    uint32_t mode = node->attrs.mode;
    if (mode == 0)
        notify(self->fs.context, NOTICE_WARNING,
               "%s: MothFS takes the mode 0000 to mean that none is recorded", node->name);
    for (size_t i = PERMISSION_BYTES; i-- > 0; mode >>= 6)
        bytes[NODE_PERMISSIONS + i] = (uint8_t)((mode >> 3 & 07) << 4 | (mode & 07));
}

void mothfs_put_name_and_parent(const struct mothfs *self, uint8_t *bytes, uint64_t dir,
                                const char *name)
{
    const size_t base = strcspn(name, ".");
    const char *extension = name + base + (name[base] == '.');
    memset(bytes + self->layout->name, 0, BASE_LENGTH + EXTENSION_LENGTH);
    memcpy(bytes + self->layout->name, name, LESSER(base, BASE_LENGTH));
    memcpy(bytes + self->layout->extension, extension, strnlen(extension, EXTENSION_LENGTH));
    if (self->layout->has_parent)
        put_le32(bytes + NODE_PARENT, (uint32_t)dir);
}

void mothfs_put_root(const struct node_layout *layout, uint8_t *bytes, uint32_t sector)
{
    memset(bytes, 0, NODE_TABLE);
    bytes[NODE_KIND] = KIND_DIR;
    if (layout->has_parent)
        put_le32(bytes + NODE_PARENT, sector);
}
