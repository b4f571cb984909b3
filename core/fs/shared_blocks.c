#include "core/fs/shared_blocks.h"

#include "core/base/bytes.h"
#include "core/fs/volume.h"

/* An entry takes a block, so no Amiga floppy has more. */
enum { SURVEY_FLOPPY_ENTRIES = 3520, SURVEY_ENTRIES = 256 };
#define SURVEY_BYTES (16 * MIB)

static struct extent sectors_of(const struct volume *volume, struct extent bytes)
{
    if (!range_fits(bytes.first, bytes.count, volume->present_size))
        return (struct extent){0};
    /* A file that is a ring buffer ends in the sector where it begins. */
    const uint64_t first = divide_up(bytes.first, SECTOR_SIZE);
    return (struct extent){first, divide_up(bytes.first + bytes.count, SECTOR_SIZE) - first};
}

static void count_file(struct volume *volume, const struct node *file, const extent_list *bytes)
{
    struct shared_blocks *self = &volume->shared;
    if (!map_add(&self->counted_files, file->id))
        return;
    for (size_t i = 0; i < bytes->count; i++) {
        const struct extent sectors = sectors_of(volume, bytes->items[i]);
        bitset_add_noting_repeats(&self->taken, sectors.first, sectors.count, &self->taken_twice);
    }
}

struct survey {
    struct listing listing;
    VEC(struct node) nodes;
    size_t most;
};

static bool keep_entry(struct listing *listing, const struct node *node, struct error *err)
{
    struct survey *self = (struct survey *)listing;
    if (!node->hard_link)
        VEC_PUSH(&self->nodes, *node);
    return self->nodes.count < self->most;
}

static bool pass_over_damage(struct listing *listing, bool lost, struct error *err)
{
    return true;
}

/* The command is not told of damage in files that it does not read. */
static void survey_volume(struct volume *volume)
{
    struct fs *fs = volume->fs;
    const struct context *context = fs->context;
    const struct context muted = context_muted(context);
    struct survey self = {{keep_entry, pass_over_damage},
                          .most = fs->dev->size <= LARGEST_FLOPPY ? SURVEY_FLOPPY_ENTRIES
                                                                  : SURVEY_ENTRIES};
    struct error ignored;
    uint64_t bytes_left = SURVEY_BYTES;
    fs->context = &muted;
    VEC_PUSH(&self.nodes, volume->root);
    for (size_t i = 0; i < self.nodes.count; i++) {
        const struct node *node = &self.nodes.items[i];
        AUTO_FREE extent_list bytes = {0};
        if (node->type == NODE_DIR && self.nodes.count < self.most) {
            fs->driver->list(fs, node->id, &self.listing, &ignored);
        } else if (node->type == NODE_FILE && node->size <= bytes_left) {
            bytes_left -= node->size;
            volume_map(volume, node, &bytes, &ignored);
            count_file(volume, node, &bytes);
        }
    }
    fs->context = context;
    free(self.nodes.items);
}

bool shared_blocks_find(struct volume *volume, const struct node *file, const extent_list *bytes,
                        uint64_t *offset)
{
    struct shared_blocks *self = &volume->shared;
    if (file->type != NODE_FILE || file->deleted || bytes->count == 0)
        return false;
    count_file(volume, file, bytes);
    if (!self->surveyed)
        survey_volume(volume);
    self->surveyed = true;
    for (size_t i = 0; i < bytes->count; i++) {
        const struct extent sectors = sectors_of(volume, bytes->items[i]);
        const uint64_t end = sectors.first + sectors.count;
        const uint64_t sector = bitset_find(&self->taken_twice, sectors.first, end, true);
        *offset = sector * SECTOR_SIZE;
        if (sector < end)
            return true;
    }
    return false;
}

void shared_blocks_free(struct shared_blocks *shared)
{
    bitset_free(&shared->taken);
    bitset_free(&shared->taken_twice);
    map_free(&shared->counted_files);
}
