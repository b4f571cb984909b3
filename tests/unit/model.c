/*
 * Every type of volume against a model, by its declared limits. Select with `model pfs3` or
 * `model '*random'`; PLATTER_SEED and PLATTER_STEPS vary the random walk.
 */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/fs/names.h"
#include "tests/unit/support/tree_model.h"

#include <inttypes.h>
#include <stdio.h>

struct walker {
    struct model *model;
    struct random random;
    char name[NAME_SIZE];
};

static uint64_t below(struct walker *walker, uint64_t bound)
{
    return random_below(&walker->random, bound);
}

/* Appends text that is short, of any length, or as long as is allowed. */
static void append_text(struct walker *walker, char *text, uint32_t most)
{
    static const char *const letters[] = {"a", "A", "b", "Z", "0", "_", "é", "É", "ß", "€"};
    static const size_t usable[] = {[CHARSET_ASCII] = 6, [CHARSET_LATIN1] = 9, [CHARSET_UTF8] = 10};
    const enum charset charset = walker->model->limits.charset;
    const uint64_t lengths[] = {1 + below(walker, LESSER(most, 3)), 1 + below(walker, most), most};
    text += strlen(text);
    for (uint64_t left = lengths[below(walker, COUNT_OF(lengths))]; left > 0;) {
        const char *letter = letters[below(walker, usable[charset])];
        const size_t cost = charset == CHARSET_UTF8 ? strlen(letter) : 1;
        if (cost <= left) {
            text = stpcpy(text, letter);
            left -= cost;
        }
    }
}

static const char *any_name(struct walker *walker)
{
    const struct limits *limits = &walker->model->limits;
    walker->name[0] = '\0';
    append_text(walker, walker->name, limits->name_max);
    if (limits->extension_max > 0 && below(walker, 2)) {
        stpcpy(strchr(walker->name, '\0'), ".");
        append_text(walker, walker->name, limits->extension_max);
    }
    return walker->name;
}

static const char *free_name(struct walker *walker, const struct model_entry *dir)
{
    while (model_find(walker->model, dir, any_name(walker)))
        continue;
    return walker->name;
}

static uint64_t any_size(struct walker *walker)
{
    const struct model *model = walker->model;
    switch (below(walker, 8)) {
    case 0:
        return 0;
    case 1:
    case 2:
        return (1 + below(walker, 4)) * model->payload - 1 + below(walker, 3);
    case 3:
        return below(walker, LESSER(model->empty_free / 6, 150 * KIB));
    default:
        return below(walker, 3000);
    }
}

static struct stamp any_time(struct walker *walker)
{
    const struct limits *limits = &walker->model->limits;
    const uint64_t span = (uint64_t)limits->latest - (uint64_t)limits->earliest;
    const uint32_t step = GREATER(limits->time_step, 1);
    if (below(walker, 4) == 0)
        return (struct stamp){below(walker, 2) ? limits->earliest : limits->latest};
    return (struct stamp){(int64_t)((uint64_t)limits->earliest + below(walker, span)),
                          (uint32_t)below(walker, NANOS_PER_SECOND / step) * step};
}

static struct attrs any_attrs(struct walker *walker)
{
    const struct limits *limits = &walker->model->limits;
    struct attrs attrs = {.present = (unsigned)random_next(&walker->random)};
    attrs.mtime = any_time(walker);
    attrs.atime = any_time(walker);
    attrs.birth = any_time(walker);
    attrs.protection = (uint32_t)below(walker, PROTECT_LETTERED + 1);
    attrs.mode = ((uint32_t)below(walker, 010000) | 0400) & limits->mode_mask;
    attrs.uid = (uint32_t)below(walker, limits->owner_max);
    attrs.gid = limits->owner_max;
    if (limits->comment_max > 0 && below(walker, 4))
        append_text(walker, attrs.comment, limits->comment_max);
    attrs_keep(&attrs, limits->attributes & ~(unsigned)(ATTR_ACL | ATTR_ENCODING));
    return attrs;
}

static struct model_entry *any_entry(struct walker *walker)
{
    return walker->model->entries.items[below(walker, walker->model->entries.count)];
}

static struct model_entry *any_dir(struct walker *walker)
{
    struct model_entry *entry = any_entry(walker);
    return entry->object->type == NODE_DIR ? entry : entry->parent;
}

/* Each step returns false if it had nothing to work on. */

static bool create(struct walker *walker, enum node_type type, uint64_t size)
{
    struct model_object object = {type, size, .attrs = any_attrs(walker)};
    if (type == NODE_SYMLINK) {
        stpcpy(object.target, below(walker, 2) ? "../" : "dir/");
        append_text(walker, object.target, LESSER(walker->model->limits.link_target_max - 4, 150));
    }
    struct model_entry *dir = any_dir(walker);
    return model_create(walker->model, dir, free_name(walker, dir), object);
}

static bool step_file(struct walker *walker)
{
    create(walker, NODE_FILE, any_size(walker));
    return true;
}

static bool step_dir(struct walker *walker)
{
    create(walker, NODE_DIR, 0);
    return true;
}

static bool step_symlink(struct walker *walker)
{
    TRY(walker->model->limits.link_syntax != LINKS_NONE);
    create(walker, NODE_SYMLINK, 0);
    return true;
}

static bool step_link(struct walker *walker)
{
    struct model_entry *target = any_entry(walker), *dir = any_dir(walker);
    TRY(walker->model->base.driver->link && target->object->type == NODE_FILE);
    model_link(walker->model, dir, free_name(walker, dir), target);
    return true;
}

static bool step_overwrite(struct walker *walker)
{
    struct model_entry *file = any_entry(walker);
    TRY(file->object->type == NODE_FILE);
    model_overwrite(walker->model, file, any_size(walker));
    return true;
}

static bool step_remove(struct walker *walker)
{
    struct model *model = walker->model;
    struct model_entry *entry = any_entry(walker);
    TRY(entry->parent);
    if (entry->children == 0) {
        model_remove(model, entry);
        return true;
    }
    const struct node dir = model_node(model, entry->parent), node = model_node(model, entry);
    ASSERT_FAILS(volume_remove(model->current.volume, &dir, &node, ERR), ERR_NOT_EMPTY);
    model_remount(model);
    return true;
}

static bool step_move(struct walker *walker)
{
    struct model_entry *entry = any_entry(walker), *dir = any_dir(walker);
    for (const struct model_entry *above = dir; above; above = above->parent)
        TRY(above != entry);
    if (below(walker, 4) == 0) { /* where case is folded, this is the name that it has */
        text_copy(walker->name, sizeof walker->name, entry->name);
        name_fold(FOLD_ASCII, walker->name);
        dir = entry->parent;
        const struct model_entry *owner = model_find(walker->model, dir, walker->name);
        TRY(strcmp(walker->name, entry->name) != 0 && (!owner || owner == entry));
    } else {
        free_name(walker, dir);
    }
    model_move(walker->model, entry, dir, walker->name);
    return true;
}

static bool step_attrs(struct walker *walker)
{
    const struct attrs changes = any_attrs(walker);
    TRY(changes.present);
    model_set_attrs(walker->model, any_entry(walker), &changes);
    return true;
}

static bool step_collide(struct walker *walker)
{
    struct model *model = walker->model;
    const struct model_entry *entry = any_entry(walker);
    TRY(entry->parent);
    const struct node dir = model_node(model, entry->parent);
    struct node node = {.type = NODE_DIR};
    text_copy(walker->name, sizeof walker->name, entry->name);
    name_fold(model->limits.folding, walker->name);
    ASSERT_FAILS(volume_create(model->current.volume, &dir, walker->name, &node, NULL, ERR),
                 ERR_EXISTS);
    model_remount(model);
    return true;
}

static bool step_remount(struct walker *walker)
{
    model_remount(walker->model);
    return true;
}

/* Takes what is left in ever smaller files, so that the steps after it meet a full volume. */
static void fill(struct walker *walker)
{
    struct model *model = walker->model;
    for (uint64_t size = model->empty_free; size >= model->payload; size /= 2)
        while (create(walker, NODE_FILE, size))
            model_verify(model);
    ASSERT(scratch_free_bytes(&model->current) <= 8 * (uint64_t)model->payload);
}

static void random_walk(const void *flavour)
{
    static const struct {
        const char *name;
        bool (*take)(struct walker *walker);
        unsigned weight;
    } steps[] = {
        {"file", step_file, 6},       {"directory", step_dir, 2},
        {"symlink", step_symlink, 1}, {"link", step_link, 4},
        {"remove", step_remove, 6},   {"move", step_move, 5},
        {"attrs", step_attrs, 4},     {"collide", step_collide, 1},
        {"remount", step_remount, 1}, {"overwrite", step_overwrite, 6},
    };
    enum { HEAVIEST = 6 };
    const uint64_t seed = unit_setting("PLATTER_SEED", 1);
    const uint64_t count = unit_setting("PLATTER_STEPS", 300);
    AUTO(model_close) struct model model = model_open(flavour_volume(flavour, 100, 512 * KIB));
    struct walker walker = {&model, {hash_text(seed, ((const struct flavour *)flavour)->type)}};
    for (uint64_t done = 0; done < count;) {
        const size_t step = below(&walker, COUNT_OF(steps));
        unit_doing("seed %" PRIu64 ", step %" PRIu64 ": %s", seed, done, steps[step].name);
        if (below(&walker, HEAVIEST) >= steps[step].weight || !steps[step].take(&walker))
            continue;
        model_verify(&model);
        if (++done % 300 == 220)
            fill(&walker);
    }
    model_empty(&model);
}

static void add_numbered(struct model *model, struct model_entry *dir, uint64_t size)
{
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "F%" PRIu64, model->last_seed);
    ASSERT_OK(model_create(model, dir, name, (struct model_object){NODE_FILE, size}));
}

/* Either side of what fits in a header, in a block, and in one and two tables of blocks. */
static void file_sizes(const void *flavour)
{
    static const uint64_t blocks[] = {1, 2, 72, 144, 456};
    AUTO(model_close) struct model model = model_open(flavour_volume(flavour, 20, 4 * MIB));
    for (size_t i = 0; i <= COUNT_OF(blocks); i++) {
        const uint64_t edge = i < COUNT_OF(blocks) ? blocks[i] * model.payload : 876;
        for (uint64_t size = edge - 1; size <= edge + 1 && edge < model.empty_free / 4; size++) {
            unit_doing("%" PRIu64 " bytes", size);
            add_numbered(&model, model.entries.items[0], size);
            model_verify(&model);
        }
        model_empty(&model);
    }
}

/* Growing and shrinking past the points where a directory needs another block. */
static void entry_counts(const void *flavour)
{
    enum { MOST = 260 };
    static const uint8_t edges[MOST + 1] = {[120] = 1, 1, 1, 1, [247] = 1, 1, 1, 1, [MOST] = 1};
    AUTO(model_close) struct model model = model_open(flavour_volume(flavour, 2 * MOST, 0));
    ASSERT_OK(model_create(&model, model.entries.items[0], "D", (struct model_object){NODE_DIR}));
    struct model_entry *dir = model.entries.items[1];
    struct random random = {1};
    for (size_t step = 0; step < 2 * MOST; step++) {
        unit_doing("%s %zu entries", step < MOST ? "growing from" : "shrinking from",
                   dir->children);
        if (step < MOST)
            add_numbered(&model, dir, step % 2);
        else
            model_remove(&model, model.entries.items[2 + random_below(&random, dir->children)]);
        if (edges[dir->children])
            model_verify(&model);
    }
    model_empty(&model);
}

/* Takes every other free block, so that no two that are left are neighbours. */
static void comb(struct bitmap *bitmap, extent_list *taken)
{
    const struct bitmap_layout *layout = bitmap_layout(bitmap);
    for (uint64_t block = layout->first; block < layout->first + layout->count; block += 2) {
        uint64_t is_free = 0;
        ASSERT_OK(bitmap_count_free(bitmap, block, 1, &is_free, ERR));
        if (is_free)
            extents_add(taken, block, 1);
    }
}

static void mark(struct bitmap *bitmap, const extent_list *blocks, bool used)
{
    for (size_t i = 0; i < blocks->count; i++)
        ASSERT_OK(bitmap_mark(bitmap, blocks->items[i].first, blocks->items[i].count, used, ERR));
}

/* Either side of the points where a file needs another block for its extents. */
static void extent_counts(const void *flavour)
{
    static const uint64_t counts[] = {60, 61, 109, 110, 123, 124, 240};
    AUTO(scratch_free) struct scratch scratch = flavour_volume(flavour, 600, 0);
    const uint64_t empty_free = scratch_free_bytes(&scratch);
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        unit_doing("%" PRIu64 " extents", counts[i]);
        struct fs *fs = scratch.volume->fs;
        AUTO_FREE extent_list teeth = {0};
        AUTO_FREE extent_list pieces = {0};
        ASSERT_OK(volume_begin_change(scratch.volume, ERR));
        comb(fs->bitmap, &teeth);
        mark(fs->bitmap, &teeth, true);
        const uint64_t size = counts[i] * (fs->block_size - fs->data_header) - i % 2;
        struct node file = scratch_add_file(&scratch, &scratch.volume->root, "F", size, i);
        mark(fs->bitmap, &teeth, false);

        scratch_mount(&scratch, MOUNT_WRITE);
        scratch_assert_clean(&scratch);
        struct volume *volume = scratch.volume;
        ASSERT_OK(volume_lookup(volume, volume->root.id, "F", &file, ERR));
        ASSERT_OK(scratch.driver->map(volume->fs, &file, &pieces, ERR));
        ASSERT_EQUAL(pieces.count, counts[i]);
        ASSERT_EQUAL(file.size, size);
        ASSERT_OK(file_matches_seed(volume, &file, i));
        ASSERT_OK(volume_remove(volume, &volume->root, &file, ERR));
        scratch_mount(&scratch, MOUNT_WRITE);
        scratch_assert_clean(&scratch);
        ASSERT_EQUAL(scratch_free_bytes(&scratch), empty_free);
    }
}

/* The contents are hollow, so this tests the size and the blocks, not the bytes. */
static void over_4_gib(const void *flavour)
{
    const uint64_t size = 4 * GIB + 12345;
    AUTO(scratch_free) struct scratch scratch = flavour_volume(flavour, 1, 0);
    AUTO(reader_release) struct reader *data = reader_hollow();
    struct node file = {.type = NODE_FILE, .size = size};
    if (scratch.volume->fs->limits.file_max < size) {
        ASSERT_FAILS(volume_create(scratch.volume, &scratch.volume->root, "F", &file, data, ERR),
                     ERR_LIMIT);
        return;
    }
    scratch_free(&scratch);
    scratch = flavour_volume(flavour, 1, size + 64 * MIB);
    const uint64_t empty_free = scratch_free_bytes(&scratch);
    ASSERT_OK(volume_create(scratch.volume, &scratch.volume->root, "F", &file, data, ERR));
    scratch_mount(&scratch, MOUNT_WRITE);
    scratch_assert_clean(&scratch);
    AUTO_FREE extent_list pieces = {0};
    ASSERT_OK(volume_lookup(scratch.volume, scratch.volume->root.id, "F", &file, ERR));
    ASSERT_OK(scratch.driver->map(scratch.volume->fs, &file, &pieces, ERR));
    ASSERT_EQUAL(file.size, size);
    ASSERT(extents_total(&pieces) >= size && scratch_free_bytes(&scratch) <= empty_free - size);
    ASSERT_OK(volume_remove(scratch.volume, &scratch.volume->root, &file, ERR));
    scratch_assert_clean(&scratch);
    ASSERT_EQUAL(scratch_free_bytes(&scratch), empty_free);
}

BEFORE_TESTS(add_model_tests)
{
    add_for_each_flavour("random", random_walk);
    add_for_each_flavour("file_sizes", file_sizes);
    add_for_each_flavour("entry_counts", entry_counts);
    add_for_each_flavour("extent_counts", extent_counts);
    add_for_each_flavour("over_4_gib", over_4_gib);
}
