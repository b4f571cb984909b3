/* Mounting and searching. */
#include "core/fs/volume.h"

#include "core/base/text.h"
#include "core/os/unicode.h"

#include <string.h>

bool volume_probe(const struct context *context, struct dev *dev, const struct geometry *geometry,
                  const struct driver **driver, enum confidence *confidence, struct error *err)
{
    const struct driver *rival = NULL;
    *driver = NULL;
    *confidence = MATCH_NONE;
    /* The search for remains reads much, so it is made only if nothing better is found. */
    for (int round = 0; round < 2 && *confidence <= MATCH_WEAK; round++) {
        for (const struct driver *const *each = context->registry->drivers; *each; each++) {
            enum confidence match = MATCH_NONE;
            if (round == 0)
                match = (*each)->probe(dev, geometry);
            else if (*each != *driver && (*each)->finds_remains &&
                     (*each)->finds_remains(dev, geometry))
                match = MATCH_WEAK;
            if (match > *confidence) {
                *confidence = match;
                *driver = *each;
                rival = NULL;
            } else if (match == *confidence && match != MATCH_NONE) {
                rival = *each;
            }
        }
    }
    if (rival)
        return fail(err, ERR_UNSUPPORTED, "cannot tell whether this is %s or %s", (*driver)->name,
                    rival->name);
    return true;
}

bool volume_mount(const struct driver *driver, const struct mount_request *request,
                  const char *place, struct volume **volume, struct error *err)
{
    struct volume *self = xcalloc(1, sizeof *self);
    struct fs *fs = xcalloc(1, driver->fs_size);
    *fs = (struct fs){driver, request->context, request->dev, request->purpose};
    self->fs = fs;
    self->context = request->context;
    self->place = xstrdup(place);
    self->present_size = request->dev->size;
    /* A checker may have to repair the root before anything can read it. */
    if (!driver->mount(fs, request, err) ||
        (request->purpose != MOUNT_CHECK && !driver->root(fs, &self->root, err))) {
        volume_unmount(self);
        return false;
    }
    self->root.type = NODE_DIR;
    self->root.name[0] = '\0';
    *volume = self;
    return true;
}

bool volume_flush(struct volume *volume, struct error *err)
{
    return !volume->changed || volume->fs->driver->flush(volume->fs, err);
}

void volume_unmount(struct volume *volume)
{
    if (!volume)
        return;
    if (volume->fs->driver->unmount)
        volume->fs->driver->unmount(volume->fs);
    bitmap_close(volume->fs->bitmap);
    name_index_clear(&volume->index);
    map_free(&volume->dated_dirs);
    map_free(&volume->originals);
    string_list_free(&volume->original_paths);
    shared_blocks_free(&volume->shared);
    free(volume->fs);
    free(volume->place);
    free(volume);
}

void volume_release(struct volume **volume)
{
    volume_unmount(*volume);
    *volume = NULL;
}

bool volume_describe(struct volume *volume, struct fs_info *info, struct error *err)
{
    *info = (struct fs_info){0};
    if (volume_flush(volume, err) && volume->fs->driver->describe(volume->fs, info, err))
        return true;
    free(info->facts.items);
    info->facts = (fact_list){0};
    return false;
}

static bool is_ascii(const char *text)
{
    while (*text && (uint8_t)*text <= INT8_MAX)
        text++;
    return !*text;
}

bool volume_lookup(struct volume *volume, uint64_t dir, const char *name, struct node *node,
                   struct error *err)
{
    AUTO_FREE char *composed = NULL;
    if (volume->fs->limits.charset != CHARSET_UTF8 && !is_ascii(name)) {
        AUTO_FREE char *valid = text_from_outside(name);
        name = composed = text_compose(valid);
    }
    if (strlen(name) >= NAME_SIZE)
        return fail(err, ERR_NOT_FOUND, "no such file or directory");
    return name_index_find(&volume->index, volume->fs, dir, name, node, err);
}

bool volume_refresh(struct volume *volume, struct node *node, struct error *err)
{
    if (volume_is_root(volume, node)) {
        *node = volume->root;
        return true;
    }
    const struct node old = *node;
    return volume_lookup(volume, old.parent, old.name, node, err);
}
