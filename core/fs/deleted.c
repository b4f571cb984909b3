#include "core/fs/deleted.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/fs/walk.h"

#include <string.h>

/* A damaged name must not become a path of its own. */
static char *safe_name(const struct node *node)
{
    char *name = xstrdup(node->name[0] ? node->name : "unnamed");
    for (char *slash = name; (slash = strchr(slash, '/')) != NULL;)
        *slash = '_';
    return name;
}

/* Climbs through deleted directories until it meets a live one, or one whose parent is unknown. */
static char *former_path(struct volume *volume, const deleted_list *all, const struct map *dirs,
                         const struct deleted_file *file)
{
    char *path = safe_name(&file->node);
    AUTO(map_free) struct map met = {0};
    map_add(&met, file->node.id);
    while (file->parent_known && met.count < MAX_DEPTH && map_add(&met, file->node.parent)) {
        const char *live = volume_original_path(volume, file->node.parent);
        uint64_t position = 0;
        if (!live && !map_get(dirs, file->node.parent, &position))
            break;
        AUTO_FREE char *below = path;
        if (live)
            return path_join(live, below);
        file = &all->items[position];
        AUTO_FREE char *name = safe_name(&file->node);
        path = path_join(name, below);
    }
    return path;
}

static int compare_entries(const void *first, const void *second)
{
    const struct deleted_entry *a = first;
    const struct deleted_entry *b = second;
    int order = strcmp(a->path, b->path);
    order = order ? order : a->overwritten - b->overwritten;
    order = order ? order : stamp_compare(b->node.attrs.mtime, a->node.attrs.mtime);
    return order ? order : (a->node.id < b->node.id) - (a->node.id > b->node.id);
}

bool volume_list_deleted(struct volume *volume, deleted_entries *files, struct error *err)
{
    struct fs *fs = volume->fs;
    AUTO_FREE deleted_list all = {0};
    AUTO(map_free) struct map dirs = {0};
    if (!fs->driver->list_deleted)
        return fail(err, ERR_UNSUPPORTED, "%s keeps nothing of deleted files", fs->driver->name);
    TRY(fs->driver->list_deleted(fs, &all, err));
    for (size_t i = 0; i < all.count; i++)
        if (all.items[i].node.type == NODE_DIR)
            map_put(&dirs, all.items[i].node.id, i);
    for (size_t i = 0; i < all.count; i++) {
        const struct deleted_file *file = &all.items[i];
        VEC_PUSH(files, (struct deleted_entry){file->node, former_path(volume, &all, &dirs, file),
                                               file->overwritten});
    }
    if (files->count > 1)
        qsort(files->items, files->count, sizeof *files->items, compare_entries);
    return true;
}

void deleted_entries_free(deleted_entries *files)
{
    for (size_t i = 0; i < files->count; i++)
        free(files->items[i].path);
    free(files->items);
    *files = (deleted_entries){0};
}

bool volume_use_deleted_last(struct volume *volume, const deleted_entries *files, struct error *err)
{
    struct fs *fs = volume->fs;
    for (size_t i = 0; i < files->count; i++) {
        const struct node *node = &files->items[i].node;
        AUTO_FREE extent_list bytes = {0};
        AUTO_FREE extent_list blocks = {0};
        if (!fs->driver->map(fs, node, &bytes, err) ||
            (fs->driver->map_deleted && !fs->driver->map_deleted(fs, node, &blocks, err)))
            TRY(err->code == ERR_DAMAGED);
        for (size_t n = 0; n < bytes.count; n++)
            extents_add(&blocks, bytes.items[n].first / fs->block_size,
                        divide_up(bytes.items[n].count, fs->block_size));
        for (size_t n = 0; n < blocks.count; n++)
            TRY(bitmap_use_last(fs->bitmap, blocks.items[n], err));
    }
    return true;
}
