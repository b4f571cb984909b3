#include "tests/unit/support/tree_model.h"

#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "core/fs/dir_list.h"
#include "core/fs/names.h"

#include <string.h>

static void begin(struct model *model)
{
    model->current =
        (struct scratch){.dev = overlay_open(model->base.dev), .driver = model->base.driver};
    scratch_mount(&model->current, MOUNT_WRITE);
}

static bool commit(struct model *model, bool succeeded)
{
    if (succeeded && volume_flush(model->current.volume, ERR)) {
        ASSERT_OK(overlay_apply(model->current.dev, ERR));
        return true;
    }
    if (ERR->code != ERR_NO_SPACE)
        FAIL("%s", ERR->message);
    model_remount(model);
    return false;
}

void model_remount(struct model *model)
{
    scratch_free(&model->current);
    begin(model);
}

static uint64_t free_in_bitmap(const struct model *model)
{
    struct bitmap *bitmap = model->current.volume->fs->bitmap;
    const struct bitmap_layout *layout = bitmap_layout(bitmap);
    uint64_t blocks = 0;
    ASSERT_OK(bitmap_count_free(bitmap, layout->first, layout->count, &blocks, ERR));
    return blocks * layout->block_size;
}

static struct model_entry *add_entry(struct model *model, struct model_entry *dir, const char *name,
                                     struct model_object *object)
{
    struct model_entry *entry = xcalloc(1, sizeof *entry);
    *entry = (struct model_entry){dir, object};
    text_copy(entry->name, sizeof entry->name, name);
    object->names++;
    VEC_PUSH(&model->entries, entry);
    return entry;
}

struct model model_open(struct scratch volume)
{
    const struct fs *fs = volume.volume->fs;
    struct model model = {volume, .limits = fs->limits, fs->block_size - fs->data_header};
    scratch_unmount(&model.base);
    begin(&model);
    model.empty_free = scratch_free_bytes(&model.current);
    ASSERT(free_in_bitmap(&model) >= model.empty_free);
    model.withheld_bytes = free_in_bitmap(&model) - model.empty_free;
    const struct model_object root = {NODE_DIR};
    add_entry(&model, NULL, "", xmemdup(&root, sizeof root));
    return model;
}

static void free_entry(struct model_entry *entry)
{
    if (--entry->object->names == 0)
        free(entry->object);
    free(entry);
}

void model_close(struct model *model)
{
    for (size_t i = 0; i < model->entries.count; i++)
        free_entry(model->entries.items[i]);
    free(model->entries.items);
    scratch_free(&model->current);
    scratch_free(&model->base);
}

struct model_entry *model_find(const struct model *model, const struct model_entry *dir,
                               const char *name)
{
    for (size_t i = 1; i < model->entries.count; i++) {
        struct model_entry *entry = model->entries.items[i];
        if (entry->parent == dir && names_equal(&model->limits, entry->name, name))
            return entry;
    }
    return NULL;
}

struct node model_node(struct model *model, const struct model_entry *entry)
{
    struct node node = model->current.volume->root;
    if (entry->parent) {
        const uint64_t dir = model_node(model, entry->parent).id;
        if (!volume_lookup(model->current.volume, dir, entry->name, &node, ERR))
            FAIL("looking up '%s': %s", entry->name, ERR->message);
    }
    return node;
}

/* A change in a directory gives it a new date and clears its archive bit, once for each mount. */
static void touch(struct model_entry *dir, int more_children)
{
    dir->object->attrs.present &= ~(unsigned)(ATTR_MTIME | ATTR_PROTECTION);
    dir->children += (size_t)more_children;
}

static bool create_node(struct model *model, const struct model_entry *dir, const char *name,
                        const struct model_object *object, struct node *node)
{
    struct volume *volume = model->current.volume;
    const struct node parent = model_node(model, dir);
    *node = (struct node){.type = object->type, .size = object->size, .attrs = object->attrs};
    if (object->type == NODE_SYMLINK)
        return volume_symlink(volume, &parent, name, object->target, node, ERR);
    AUTO(reader_release)
    struct reader *data = object->type == NODE_FILE ? reader_of_seed(object->seed) : NULL;
    return volume_create(volume, &parent, name, node, data, ERR);
}

bool model_create(struct model *model, struct model_entry *dir, const char *name,
                  struct model_object object)
{
    struct node node;
    object.seed = ++model->last_seed;
    TRY(commit(model, create_node(model, dir, name, &object, &node)));
    add_entry(model, dir, node.name, xmemdup(&object, sizeof object));
    touch(dir, 1);
    return true;
}

bool model_link(struct model *model, struct model_entry *dir, const char *name,
                struct model_entry *target)
{
    const struct node parent = model_node(model, dir), object = model_node(model, target);
    struct node node = {.attrs = object.attrs};
    TRY(commit(model, volume_link(model->current.volume, &parent, name, &object, &node, ERR)));
    add_entry(model, dir, node.name, target->object);
    touch(dir, 1);
    return true;
}

bool model_overwrite(struct model *model, struct model_entry *file, uint64_t size)
{
    struct volume *volume = model->current.volume;
    const struct node parent = model_node(model, file->parent);
    struct node node = model_node(model, file);
    struct model_object changed = *file->object;
    changed.size = size;
    changed.seed = ++model->last_seed;
    if (node.linked) {
        AUTO(reader_release) struct reader *data = reader_of_seed(changed.seed);
        TRY(commit(model, volume_rewrite(volume, &node, size, data, ERR)));
    } else {
        TRY(commit(model, volume_remove(volume, &parent, &node, ERR) &&
                              create_node(model, file->parent, file->name, &changed, &node)));
        touch(file->parent, 0);
    }
    *file->object = changed;
    return true;
}

bool model_move(struct model *model, struct model_entry *entry, struct model_entry *dir,
                const char *name)
{
    const struct node from = model_node(model, entry->parent), to = model_node(model, dir);
    struct node node = model_node(model, entry);
    TRY(commit(model, volume_move(model->current.volume, &from, &node, &to, name, ERR)));
    touch(entry->parent, -1);
    touch(dir, 1);
    entry->parent = dir;
    ASSERT_OK(name_prepare(&model->limits, name, entry->name, ERR));
    return true;
}

bool model_set_attrs(struct model *model, struct model_entry *entry, const struct attrs *changes)
{
    struct node node = model_node(model, entry);
    TRY(commit(model, volume_set_attrs(model->current.volume, &node, changes, ERR)));
    struct attrs kept = *changes;
    if (!entry->parent)
        attrs_keep(&kept, model->limits.root_attributes);
    attrs_merge(&entry->object->attrs, &kept);
    return true;
}

void model_remove(struct model *model, struct model_entry *entry)
{
    const struct node parent = model_node(model, entry->parent), node = model_node(model, entry);
    ASSERT_OK(commit(model, volume_remove(model->current.volume, &parent, &node, ERR)));
    touch(entry->parent, -1);
    size_t index = 0;
    while (model->entries.items[index] != entry)
        index++;
    model->entries.items[index] = model->entries.items[--model->entries.count];
    free_entry(entry);
}

static void verify_attrs(const struct node *node, const struct attrs *expected)
{
    const struct attrs *actual = &node->attrs;
    const struct {
        unsigned attr;
        bool same;
    } fields[] = {
        {ATTR_MTIME, stamp_compare(actual->mtime, expected->mtime) == 0},
        {ATTR_ATIME, stamp_compare(actual->atime, expected->atime) == 0},
        {ATTR_BIRTH, stamp_compare(actual->birth, expected->birth) == 0},
        {ATTR_PROTECTION, actual->protection == expected->protection},
        {ATTR_COMMENT, strcmp(actual->comment, expected->comment) == 0},
        {ATTR_MODE, actual->mode == expected->mode},
        {ATTR_OWNER, actual->uid == expected->uid && actual->gid == expected->gid},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (expected->present & fields[i].attr && !fields[i].same)
            FAIL("'%s' has lost its %s", node->name, attrs_names(fields[i].attr));
}

static void verify_entry(struct model *model, const struct model_entry *entry,
                         const struct node *node)
{
    struct volume *volume = model->current.volume;
    const struct model_object *object = entry->object;
    ASSERT_TEXT(node->name, entry->name);
    ASSERT_EQUAL(node->type, object->type);
    ASSERT_EQUAL(node->linked, object->names > 1);
    verify_attrs(node, &object->attrs);
    if (object->type == NODE_FILE) {
        ASSERT_EQUAL(node->size, object->size);
        ASSERT_OK(file_matches_seed(volume, node, object->seed));
    } else if (object->type == NODE_SYMLINK) {
        AUTO_FREE char *target = NULL;
        ASSERT_OK(volume_read_link(volume, node, &target, ERR));
        ASSERT_TEXT(target, object->target);
    } else {
        AUTO(dir_list_free) struct dir_list list = {0};
        ASSERT_OK(dir_list_read(volume, node->id, node->name, &list, ERR));
        ASSERT_EQUAL(dir_list_count(&list), entry->children);
        for (size_t i = 0; i < dir_list_count(&list); i++) {
            struct node child;
            dir_list_get(&list, i, &child);
            const struct model_entry *expected = model_find(model, entry, child.name);
            if (!expected || (i > 0 && strcmp(child.name, dir_list_name(&list, i - 1)) == 0))
                FAIL("'%s' should not be in '%s'", child.name, entry->name);
            verify_entry(model, expected, &child);
        }
    }
}

void model_verify(struct model *model)
{
    verify_entry(model, model->entries.items[0], &model->current.volume->root);
    scratch_assert_clean(&model->current);
    const uint64_t in_bitmap = free_in_bitmap(model);
    ASSERT_EQUAL(scratch_free_bytes(&model->current),
                 in_bitmap - LESSER(in_bitmap, model->withheld_bytes));
}

void model_empty(struct model *model)
{
    unit_doing("removing everything");
    while (model->entries.count > 1)
        for (size_t i = model->entries.count; --i > 0;)
            if (model->entries.items[i]->children == 0)
                model_remove(model, model->entries.items[i]);
    model_remount(model);
    model_verify(model);
    ASSERT_EQUAL(scratch_free_bytes(&model->current), model->empty_free);
}
