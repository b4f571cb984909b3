#include "core/ops/workspace.h"

#include <string.h>

static void relay_notice(void *listener, enum notice kind, const char *message)
{
    struct workspace *workspace = listener;
    workspace->missed += kind == NOTICE_MISSED;
    if (workspace->front_end.on_notice)
        workspace->front_end.on_notice(workspace->front_end.self, kind, message);
}

static void relay_progress(void *listener, uint64_t done, uint64_t expected)
{
    const struct workspace *workspace = listener;
    workspace->front_end.on_progress(workspace->front_end.self, done, expected);
}

void workspace_start(struct workspace *workspace, const struct context *context,
                     const struct front_end *front_end)
{
    *workspace = (struct workspace){*context, *front_end};
    workspace->context.on_notice = relay_notice;
    workspace->context.on_progress = front_end->on_progress ? relay_progress : NULL;
    workspace->context.listener = workspace;
}

void workspace_free(struct workspace *workspace)
{
    workspace_close_images(workspace);
    free(workspace->images.items);
}

static struct open_image *find_open(const struct workspace *workspace, const struct os_status *file,
                                    bool written_only)
{
    for (size_t i = 0; i < workspace->images.count; i++) {
        struct open_image *image = workspace->images.items[i];
        if (!(written_only && image->access == IMAGE_READ) && image_is_file(image->image, file))
            return image;
    }
    return NULL;
}

bool workspace_has_image(const void *workspace, const struct os_status *file, bool written_only)
{
    return find_open(workspace, file, written_only) != NULL;
}

static bool fail_in_image(struct workspace *workspace, const char *name, struct error *err)
{
    workspace->image_failed = true;
    return fail_at(err, "%s", name);
}

static bool open_anew(struct workspace *workspace, struct image_request request,
                      struct image **image, struct error *err)
{
    const struct front_end *front_end = &workspace->front_end;
    const char *typed = request.path;
    TRY(!front_end->before_open || front_end->before_open(front_end->self, &request, err));
    if (image_open(&workspace->context, &request, image, err))
        return true;
    AUTO_FREE char *meant = location_meant_by(typed);
    if (meant)
        error_append(err, "did you mean '%s'?", meant);
    return fail_in_image(workspace, typed, err);
}

static struct open_image *find_by_path(const struct workspace *workspace, const char *path)
{
    /* An image from a pipe is a scratch file by now, which only its path can find. */
    for (size_t i = 0; i < workspace->images.count; i++) {
        struct open_image *image = workspace->images.items[i];
        if (image->access == IMAGE_READ && strcmp(image->path, path) == 0)
            return image;
    }
    struct os_status file;
    return workspace->images.count > 0 && os_path_status(path, &file)
               ? find_open(workspace, &file, false)
               : NULL;
}

bool workspace_open_image(struct workspace *workspace, const struct image_request *request,
                          struct open_image **image, struct error *err)
{
    *image = find_by_path(workspace, request->path);
    if (*image) {
        const bool usable = request->access == IMAGE_READ
                                ? (*image)->access != IMAGE_CREATE
                                : (*image)->access == IMAGE_WRITE && request->access == IMAGE_WRITE;
        return usable || fail(err, ERR_REFUSED,
                              "%s: cannot be both read and replaced by one command", request->path);
    }
    struct image *opened = NULL;
    TRY(open_anew(workspace, *request, &opened, err));
    *image = xmalloc(sizeof **image);
    **image = (struct open_image){xstrdup(request->path), opened, request->access};
    VEC_PUSH(&workspace->images, *image);
    return true;
}

bool workspace_open_disk(struct workspace *workspace, const struct location *location,
                         enum image_access access, struct open_image **image,
                         const struct disk **disk, struct error *err)
{
    TRY(workspace_open_image(
        workspace, &(struct image_request){.path = location->image, .access = access}, image, err));
    for (size_t i = 0; i < (*image)->disks.count; i++) {
        const struct scanned_disk *known = (*image)->disks.items[i];
        *disk = &known->disk;
        if (known->has_offset == location->has_offset && known->offset == location->offset)
            return true;
    }
    struct dev *dev = image_dev((*image)->image);
    AUTO(disk_free) struct disk scanned = {0};
    if (!(location->has_offset
              ? disk_scan_at(&workspace->context, dev, location->offset, &scanned, err)
              : disk_scan(&workspace->context, dev, &scanned, err)))
        return fail_in_image(workspace, location->disk_name, err);
    struct scanned_disk *kept = xmalloc(sizeof *kept);
    *kept = (struct scanned_disk){location->has_offset, location->offset, scanned};
    scanned = (struct disk){0};
    VEC_PUSH(&(*image)->disks, kept);
    *disk = &kept->disk;
    return true;
}

bool workspace_mount(struct open_image *image, const struct disk *disk,
                     const struct disk_volume *where, enum mount_purpose purpose, const char *place,
                     struct volume **volume, struct error *err)
{
    for (size_t i = 0; i < image->mounts.count; i++) {
        *volume = image->mounts.items[i].volume;
        if (image->mounts.items[i].where->partition.offset == where->partition.offset)
            return purpose != MOUNT_WRITE || (*volume)->fs->purpose == MOUNT_WRITE ||
                   fail(err, ERR_REFUSED, "%s: is open for reading, and so cannot be written",
                        place);
    }
    if (purpose == MOUNT_WRITE && !image->sound)
        image->sound = sound_record_open(disk->context, image->image);
    if (!disk_mount_remembered(disk, where, purpose, place,
                               image->sound ? sound_record_checks(image->sound) : NULL, volume,
                               err))
        return fail_at(err, "%s", place);
    VEC_PUSH(&image->mounts, (struct mounted_volume){where, *volume});
    return true;
}

static bool select_volume(const struct disk *disk, const struct location *location,
                          const struct disk_volume **where, struct error *err)
{
    if (disk_select(disk, location->volume, where, err))
        return true;
    struct error no_such_volume;
    AUTO_FREE char *first = xstrndup(location->path, strcspn(location->path, "/"));
    if (!location->volume && *first && disk_select(disk, first, where, &no_such_volume))
        error_append(err, "a volume's name ends with a colon, as in ::%s:", first);
    return fail_at(err, "%s", location->disk_name);
}

bool workspace_open_path(struct workspace *workspace, const struct location *location,
                         enum image_access access, struct volume_path *at, struct error *err)
{
    const struct disk *disk = NULL;
    TRY(workspace_open_disk(workspace, location, access, &at->image, &disk, err));
    TRY(select_volume(disk, location, &at->where, err));
    AUTO_FREE char *place = location_place(location);
    at->path = location->path;
    at->typed = location->typed;
    workspace->volume_reached = true;
    return workspace_mount(at->image, disk, at->where,
                           access == IMAGE_READ ? MOUNT_READ : MOUNT_WRITE, place, &at->volume,
                           err);
}

bool workspace_is_interrupted(const struct workspace *workspace)
{
    return workspace->context.interrupted && *workspace->context.interrupted;
}

bool workspace_skip(struct workspace *workspace, struct error *err)
{
    if (err->code == ERR_USAGE || workspace_is_interrupted(workspace))
        return false;
    notify(&workspace->context, NOTICE_MISSED, "%s", err->message);
    workspace->image_failed = false;
    return true;
}

/* NULL if there is none, or there are several. */
static const struct mounted_volume *only_written_mount(const struct open_image *image)
{
    const struct mounted_volume *found = NULL;
    for (size_t i = 0; i < image->mounts.count; i++) {
        if (image->mounts.items[i].volume->fs->purpose != MOUNT_WRITE)
            continue;
        if (found)
            return NULL;
        found = &image->mounts.items[i];
    }
    return found;
}

static bool commit_image(struct open_image *image, struct error *err)
{
    const struct mounted_volume *written = image->sound ? only_written_mount(image) : NULL;
    if (written)
        sound_record_prepare(image->sound, written->where, written->volume);
    TRY(image_commit(image->image, err));
    if (written)
        sound_record_save(image->sound);
    return true;
}

bool workspace_commit(struct workspace *workspace, struct error *err)
{
    for (size_t i = 0; i < workspace->images.count; i++) {
        const struct open_image *image = workspace->images.items[i];
        for (size_t n = 0; n < image->mounts.count; n++)
            if (!volume_flush(image->mounts.items[n].volume, err))
                return fail_at(err, "%s", image->mounts.items[n].volume->place);
    }
    /* With none open, everything is committed already, and a signal comes too late. */
    TRY(workspace->images.count == 0 || progress(&workspace->context, 0, err));
    for (size_t i = 0; i < workspace->images.count; i++) {
        struct open_image *image = workspace->images.items[i];
        if (image->access != IMAGE_READ && !commit_image(image, err))
            return fail_in_image(workspace, image->path, err);
        image->committed = true;
    }
    workspace_close_images(workspace);
    return true;
}

void workspace_forget_disks(struct open_image *image)
{
    for (size_t i = 0; i < image->mounts.count; i++)
        volume_unmount(image->mounts.items[i].volume);
    for (size_t i = 0; i < image->disks.count; i++) {
        disk_free(&image->disks.items[i]->disk);
        free(image->disks.items[i]);
    }
    image->mounts.count = image->disks.count = 0;
    sound_record_close(image->sound);
    image->sound = NULL;
}

void workspace_close_images(struct workspace *workspace)
{
    while (workspace->images.count > 0) {
        struct open_image *image = workspace->images.items[--workspace->images.count];
        workspace_forget_disks(image);
        image_close(image->image);
        free(image->mounts.items);
        free(image->disks.items);
        free(image->path);
        free(image);
    }
}

void workspace_explain_outcome(const struct workspace *workspace, struct error *err)
{
    bool written = false;
    bool free_space_changed = false;
    bool some_committed = false;
    for (size_t i = 0; i < workspace->images.count; i++) {
        const struct open_image *image = workspace->images.items[i];
        if (image->access == IMAGE_WRITE && image->committed) {
            error_append(err, "%s was changed", image->path);
            some_committed = true;
        } else if (image->access == IMAGE_WRITE) {
            written = true;
            free_space_changed |= image_free_space_changed(image->image);
        }
    }
    if (written && err->code == ERR_DAMAGED && workspace->volume_reached &&
        !workspace->image_failed)
        error_append(err, "see 'platter fsck'");
    if (written)
        error_append(err, "%s%s", some_committed ? "other " : "",
                     free_space_changed ? "image unchanged, apart from the contents of free blocks"
                                        : "image unchanged");
}
