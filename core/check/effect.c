#include "core/check/effect.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/check/blocks.h"
#include "core/dev/overlay.h"
#include "core/fs/names.h"
#include "core/fs/walk.h"

#include <inttypes.h>

struct entry {
    char *path;
    uint8_t node[offsetof(struct node, name)]; /* the fields that are needed to read it */
};

/* The volume after the repair. The maps lead to positions in `entries`. */
struct inventory {
    struct volume *volume; /* NULL if it cannot be mounted */
    struct dev *overlay;
    VEC(struct entry) entries;
    struct map by_path, by_id;
};

static void inventory_free(struct inventory *self)
{
    for (size_t i = 0; i < self->entries.count; i++)
        free(self->entries.items[i].path);
    free(self->entries.items);
    map_free(&self->by_path);
    map_free(&self->by_id);
    volume_unmount(self->volume);
}

/* A volume that is too damaged to mount leaves `*volume` NULL, and is no failure. */
static bool mount_to_read(const struct driver *driver, struct mount_request request,
                          struct dev *dev, struct volume **volume, struct error *err)
{
    request.dev = dev;
    request.purpose = MOUNT_READ;
    return volume_mount(driver, &request, "", volume, err) ||
           (err->code != ERR_IO && err->code != ERR_INTERRUPTED);
}

/* Paths that a volume takes for the same have the same key. */
static uint64_t path_key(const struct inventory *self, const char *path)
{
    AUTO_FREE char *folded = xstrdup(path);
    name_fold(self->volume->fs->limits.folding, folded);
    return hash_text(0, folded);
}

static bool take_inventory(struct inventory *self, struct error *err)
{
    AUTO(walk_release) struct walk *walk = walk_open(self->volume, &self->volume->root, "", false);
    for (const struct walk_step *step;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            return true;
        map_put(&self->by_path, path_key(self, step->path), self->entries.count);
        if (!step->node.hard_link)
            map_put(&self->by_id, step->node.id, self->entries.count);
        VEC_PUSH(&self->entries, (struct entry){xstrdup(step->path)});
        memcpy(VEC_LAST(&self->entries).node, &step->node, sizeof self->entries.items->node);
    }
}

static const struct entry *find_entry(const struct inventory *self, const struct map *index,
                                      uint64_t key)
{
    uint64_t position = 0;
    return map_get(index, key, &position) ? &self->entries.items[position] : NULL;
}

/* A file before the repair. */
struct original {
    struct volume *volume;
    const struct node *node;
    extent_list bytes;
};

/* Most files still lie where they did, on sectors that no repair wrote to, and need no reading. */
static bool lies_untouched(const struct original *old, const struct inventory *after,
                           const struct node *node)
{
    AUTO_FREE extent_list bytes = {0};
    struct error ignored;
    if (node->size != old->node->size ||
        data_header_of(old->volume->fs, old->node) != data_header_of(after->volume->fs, node) ||
        !volume_map(after->volume, node, &bytes, &ignored) || bytes.count != old->bytes.count)
        return false;
    for (size_t i = 0; i < bytes.count; i++) {
        const struct extent run = bytes.items[i];
        if (run.first != old->bytes.items[i].first || run.count != old->bytes.items[i].count ||
            (run.first != EXTENT_HOLE && overlay_holds_any(after->overlay, run.first, run.count)))
            return false;
    }
    return true;
}

static uint64_t count_differences(const uint8_t *a, const uint8_t *b, size_t length)
{
    uint64_t count = 0;
    for (size_t i = memcmp(a, b, length) == 0 ? length : 0; i < length; i++)
        count += a[i] != b[i];
    return count;
}

/* Compares a block at a time. `now` has `size` bytes, and may be NULL. */
static bool compare_bytes(const struct original *old, struct reader *then, struct reader *now,
                          uint64_t size, struct entry_loss *loss, struct error *err)
{
    const struct fs *fs = old->volume->fs;
    const size_t header = data_header_of(fs, old->node);
    AUTO_FREE uint8_t *was = xmalloc(fs->block_size);
    AUTO_FREE uint8_t *is = xmalloc(fs->block_size);
    struct extent_cursor cursor = {.list = &old->bytes};
    struct error unreadable;
    for (uint64_t at = 0; at < old->node->size;) {
        const struct extent place = extents_next(&cursor, fs->block_size);
        const size_t length = (size_t)LESSER(place.count - header, old->node->size - at);
        size_t kept = at < size ? (size_t)LESSER(length, size - at) : 0;
        TRY(progress(old->volume->context, 0, err));
        if (!reader_read(then, was, length, &unreadable))
            return true;
        if (!reader_read(now, is, kept, &unreadable))
            size = kept = 0;
        at += length;
        if (place.first == EXTENT_HOLE) /* a hole's zeros were never the file's contents */
            continue;
        const uint64_t changed = count_differences(was, is, kept);
        loss->bytes_changed += changed;
        loss->bytes_cut += length - kept;
        if (fs->bitmap && (changed > 0 || kept < length)) {
            const struct extent block = layout_blocks_of(bitmap_layout(fs->bitmap), place);
            extents_add(&loss->blocks, block.first, block.count);
        }
    }
    return true;
}

/* Records what the entry after the repair, which may be NULL, lacks of the old contents. */
static bool compare_contents(const struct original *old, const struct inventory *after,
                             const struct entry *successor, struct entry_loss *loss,
                             struct error *err)
{
    struct node node = {0};
    if (successor)
        memcpy(&node, successor->node, sizeof successor->node);
    if (successor && node.type != NODE_DIR && lies_untouched(old, after, &node))
        return true;
    AUTO(reader_release) struct reader *then = NULL;
    AUTO(reader_release) struct reader *now = NULL;
    struct error unreadable;
    loss->was_readable = volume_read(old->volume, old->node, "", &then, &unreadable);
    if (!loss->was_readable) {
        loss->bytes_cut = old->node->size - LESSER(node.size, old->node->size);
        return true;
    }
    if (!successor || !volume_read(after->volume, &node, "", &now, &unreadable))
        node.size = 0;
    return compare_bytes(old, then, now, node.size, loss, err);
}

static uint64_t bytes_lost(const struct entry_loss *loss)
{
    return loss->bytes_cut + loss->bytes_changed;
}

/* Of two entries with one name, one is renamed: its contents are then found by its id. */
static bool find_contents(struct volume *before, const struct node *node,
                          const struct inventory *after, const struct entry *named,
                          const struct entry *same, struct entry_loss *loss, struct error *err)
{
    struct original old = {before, node};
    struct entry_loss elsewhere = *loss;
    struct error unreadable;
    volume_map(before, node, &old.bytes, &unreadable);
    bool done = compare_contents(&old, after, named ? named : same, loss, err);
    if (done && bytes_lost(loss) > 0 && named && same && same != named) {
        done = compare_contents(&old, after, same, &elsewhere, err);
        if (bytes_lost(&elsewhere) == 0)
            loss->bytes_cut = loss->bytes_changed = 0;
    }
    free(elsewhere.blocks.items);
    free(old.bytes.items);
    return done;
}

static bool compare_entry(struct volume *before, const struct walk_step *step,
                          const struct inventory *after, loss_list *losses, struct error *err)
{
    const struct node *node = &step->node;
    const struct entry *named =
        after->volume ? find_entry(after, &after->by_path, path_key(after, step->path)) : NULL;
    const struct entry *same = find_entry(after, &after->by_id, node->id);
    struct entry_loss loss = {.path_gone = !named, .size = node->size};
    const bool done =
        node->type == NODE_DIR || find_contents(before, node, after, named, same, &loss, err);
    if (!done || (named && bytes_lost(&loss) == 0)) {
        free(loss.blocks.items);
        return done;
    }
    loss.path = xstrdup(step->path);
    loss.new_path = !named && same ? xstrdup(same->path) : NULL;
    VEC_PUSH(losses, loss);
    return true;
}

bool effect_on_volume(const struct driver *driver, const struct mount_request *request,
                      struct dev *overlay, loss_list *losses, struct error *err)
{
    AUTO(volume_release) struct volume *before = NULL;
    AUTO(inventory_free) struct inventory after = {.overlay = overlay};
    TRY(mount_to_read(driver, *request, request->dev, &before, err));
    if (!before)
        return true;
    TRY(mount_to_read(driver, *request, overlay, &after.volume, err));
    TRY(!after.volume || take_inventory(&after, err));
    AUTO(walk_release) struct walk *walk = walk_open(before, &before->root, "", false);
    for (const struct walk_step *step;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            return true;
        TRY(compare_entry(before, step, &after, losses, err));
    }
}

bool loss_was_within_reach(const struct entry_loss *loss)
{
    return loss->path_gone || loss->was_readable;
}

char *loss_describe(const struct entry_loss *loss)
{
    if (loss->path_gone && !loss->new_path)
        return loss->size == 0 ? xstrdup("is gone")
                               : xasprintf("is gone, with its %" PRIu64 " byte%s", loss->size,
                                           plural(loss->size));
    if (bytes_lost(loss) == 0)
        return xasprintf("is now %s", loss->new_path);
    AUTO_FREE char *moved = loss->new_path ? xasprintf("is now %s; ", loss->new_path) : xstrdup("");
    if (loss->bytes_changed == 0)
        return xasprintf("%shas lost the last %" PRIu64 " of its %" PRIu64 " bytes", moved,
                         loss->bytes_cut, loss->size);
    AUTO_FREE char *cut = loss->bytes_cut
                              ? xasprintf(", and the last %" PRIu64 " are lost", loss->bytes_cut)
                              : xstrdup("");
    return xasprintf("%s%" PRIu64 " of its %" PRIu64 " bytes have changed%s", moved,
                     loss->bytes_changed, loss->size, cut);
}

void loss_list_free(loss_list *losses)
{
    for (size_t i = 0; i < losses->count; i++) {
        free(losses->items[i].path);
        free(losses->items[i].new_path);
        free(losses->items[i].blocks.items);
    }
    free(losses->items);
    *losses = (loss_list){0};
}
