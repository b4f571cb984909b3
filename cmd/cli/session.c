#include "cmd/cli/session.h"

#include "cmd/cli/image_option.h"
#include "cmd/cli/pipeline.h"
#include "cmd/cli/process.h"
#include "core/base/units.h"
#include "formats/registry.h"

#include <string.h>
#include <time.h>
#include <unistd.h>

static const char *from_environment(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static bool set_clock(struct context *context, struct error *err)
{
    const char *epoch = from_environment("SOURCE_DATE_EPOCH");
    context->reproducible = epoch != NULL;
    if (epoch)
        return parse_integer("SOURCE_DATE_EPOCH", epoch, 0, INT64_MAX, &context->now.seconds, err);
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    context->now = (struct stamp){now.tv_sec, (uint32_t)now.tv_nsec};
    return true;
}

bool session_start(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const char *no_sync = from_environment("PLATTER_NO_SYNC");
    session->verbose = args_flag(args, "verbose");
    session->context = (struct context){
        .registry = &all_formats,
        .local_time = args_flag(args, "local-time"),
        .no_sync = args_flag(args, "no-sync") || (no_sync && strcmp(no_sync, "0") != 0),
        .dry_run = args_flag(args, "dry-run"),
        .interrupted = process_catch_signals(),
        .on_notice = console_notice,
        .on_progress = isatty(STDERR_FILENO) ? console_progress : NULL,
        .listener = &session->console,
    };
    return set_clock(&session->context, err) && image_option_check_early(session, err);
}

bool session_parse(struct session *session, const char *operand, enum bare_operand bare,
                   struct location *location, struct error *err)
{
    /* The variable serves only "::PATH": a plain word must not change its meaning unseen. */
    const char *image = args_value(&session->args, "image");
    if (!image && is_location(operand))
        image = from_environment("PLATTER_IMAGE");
    session->image_option_used |=
        is_location(operand) ? strncmp(operand, "::", 2) == 0 : bare != BARE_IS_IMAGE;
    return location_parse(operand, image, bare, location, err);
}

bool session_parse_image(struct session *session, const char *operand, struct location *location,
                         struct error *err)
{
    TRY(session_parse(session, operand, BARE_IS_IMAGE, location, err));
    if (!location->path[strspn(location->path, "/")])
        return true;
    if (location->volume || strchr(location->path, '/'))
        return fail(err, ERR_USAGE, "%s: is a path, where an image or a volume is needed", operand);
    return fail(err, ERR_USAGE,
                "%s: not a volume; a volume's name ends with a colon, as in %s:", operand, operand);
}

static struct open_image *find_open(const struct session *session, const struct stat *file,
                                    bool written_only)
{
    for (size_t i = 0; i < session->images.count; i++) {
        struct open_image *image = session->images.items[i];
        if (!(written_only && image->access == IMAGE_READ) && image_is_file(image->image, file))
            return image;
    }
    return NULL;
}

bool session_is_open_image(const void *session, const struct stat *file, bool written_only)
{
    return find_open(session, file, written_only) != NULL;
}

static bool open_anew(struct session *session, struct image_request request, struct image **image,
                      struct error *err)
{
    const char *typed = request.path;
    const bool piped = strcmp(typed, "-") == 0;
    if (piped && request.access != IMAGE_READ)
        return fail(err, ERR_USAGE, "an image can be read from '-', but not written; name a file");
    if (piped && isatty(STDIN_FILENO))
        return fail(err, ERR_USAGE, "refusing to read an image from a terminal");
    if (request.access != IMAGE_READ)
        TRY(pipeline_take_input(&session->context, &session->args, typed, err));
    request.path = piped ? "/dev/stdin" : typed;
    request.force = args_flag(&session->args, "force");
    if (image_open(&session->context, &request, image, err))
        return true;
    AUTO_FREE char *meant = location_meant_by(typed);
    if (meant)
        error_append(err, "did you mean '%s'?", meant);
    return fail_at(err, "%s", typed);
}

bool session_open_image(struct session *session, const struct image_request *request,
                        struct open_image **image, struct error *err)
{
    struct stat file;
    *image = session->images.count > 0 && stat(request->path, &file) == 0
                 ? find_open(session, &file, false)
                 : NULL;
    if (*image) {
        const bool usable = request->access == IMAGE_READ
                                ? (*image)->access != IMAGE_CREATE
                                : (*image)->access == IMAGE_WRITE && request->access == IMAGE_WRITE;
        return usable || fail(err, ERR_REFUSED,
                              "%s: cannot be both read and replaced by one command", request->path);
    }
    struct image *opened = NULL;
    TRY(open_anew(session, *request, &opened, err));
    *image = xmalloc(sizeof **image);
    **image = (struct open_image){xstrdup(request->path), opened, request->access};
    VEC_PUSH(&session->images, *image);
    return true;
}

bool session_open_disk(struct session *session, const struct location *location,
                       enum image_access access, struct open_image **image,
                       const struct disk **disk, struct error *err)
{
    TRY(session_open_image(
        session, &(struct image_request){.path = location->image, .access = access}, image, err));
    for (size_t i = 0; i < (*image)->views.count; i++) {
        const struct disk_view *view = (*image)->views.items[i];
        *disk = &view->disk;
        if (view->has_offset == location->has_offset && view->offset == location->offset)
            return true;
    }
    struct dev *dev = image_dev((*image)->image);
    AUTO(disk_free) struct disk scanned = {0};
    if (!(location->has_offset
              ? disk_scan_at(&session->context, dev, location->offset, &scanned, err)
              : disk_scan(&session->context, dev, &scanned, err)))
        return fail_at(err, "%s", location->disk_name);
    struct disk_view *view = xmalloc(sizeof *view);
    *view = (struct disk_view){location->has_offset, location->offset, scanned};
    scanned = (struct disk){0};
    VEC_PUSH(&(*image)->views, view);
    *disk = &view->disk;
    return true;
}

bool session_mount(struct open_image *image, const struct disk *disk,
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
    VEC_PUSH(&image->mounts, (struct mount){where, *volume});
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

bool session_open_spot(struct session *session, const char *operand, enum bare_operand bare,
                       enum image_access access, struct spot *spot, struct error *err)
{
    AUTO(location_free) struct location location = {0};
    const struct disk *disk = NULL;
    TRY(session_parse(session, operand, bare, &location, err));
    TRY(session_open_disk(session, &location, access, &spot->image, &disk, err));
    TRY(select_volume(disk, &location, &spot->where, err));
    AUTO_FREE char *place = location_place(&location);
    spot->path = location.path;
    return session_mount(spot->image, disk, spot->where,
                         access == IMAGE_READ ? MOUNT_READ : MOUNT_WRITE, place, &spot->volume,
                         err);
}

bool session_skip(struct session *session, struct error *err)
{
    if (err->code == ERR_USAGE || process_caught_signal())
        return false;
    notify(&session->context, NOTICE_MISSED, "%s", err->message);
    return true;
}

/* NULL if there is none, or there are several. */
static const struct mount *only_written_mount(const struct open_image *image)
{
    const struct mount *found = NULL;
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
    const struct mount *written = image->sound ? only_written_mount(image) : NULL;
    if (written)
        sound_record_prepare(image->sound, written->where, written->volume);
    TRY(image_commit(image->image, err));
    if (written)
        sound_record_save(image->sound);
    return true;
}

bool session_commit(struct session *session, struct error *err)
{
    TRY(image_option_check(session, err));
    for (size_t i = 0; i < session->images.count; i++) {
        const struct open_image *image = session->images.items[i];
        for (size_t n = 0; n < image->mounts.count; n++)
            if (!volume_flush(image->mounts.items[n].volume, err))
                return fail_at(err, "%s", image->mounts.items[n].volume->place);
    }
    /* With none open, the command has committed already, and a signal comes too late. */
    TRY(session->images.count == 0 || progress(&session->context, 0, err));
    for (size_t i = 0; i < session->images.count; i++) {
        struct open_image *image = session->images.items[i];
        if (image->access != IMAGE_READ && !commit_image(image, err))
            return fail_at(err, "%s", image->path);
        image->committed = true;
    }
    session_close_images(session);
    return true;
}

void session_forget_disks(struct open_image *image)
{
    for (size_t i = 0; i < image->mounts.count; i++)
        volume_unmount(image->mounts.items[i].volume);
    for (size_t i = 0; i < image->views.count; i++) {
        disk_free(&image->views.items[i]->disk);
        free(image->views.items[i]);
    }
    image->mounts.count = image->views.count = 0;
    sound_record_close(image->sound);
    image->sound = NULL;
}

void session_close_images(struct session *session)
{
    while (session->images.count > 0) {
        struct open_image *image = session->images.items[--session->images.count];
        session_forget_disks(image);
        image_close(image->image);
        free(image->mounts.items);
        free(image->views.items);
        free(image->path);
        free(image);
    }
}

static void append_outcome(const struct session *session, struct error *err)
{
    bool written = false;
    bool traces = false;
    bool partly = false;
    for (size_t i = 0; i < session->images.count; i++) {
        const struct open_image *image = session->images.items[i];
        if (image->access == IMAGE_WRITE && image->committed) {
            error_append(err, "%s was changed", image->path);
            partly = true;
        } else if (image->access == IMAGE_WRITE) {
            written = true;
            traces |= image_free_space_changed(image->image);
        }
    }
    if (written && err->code == ERR_DAMAGED && strstr(err->message, "::"))
        error_append(err, "see 'platter fsck'");
    if (written)
        error_append(err, "%s%s", partly ? "other " : "",
                     traces ? "image unchanged, apart from the contents of free blocks"
                            : "image unchanged");
}

void session_report_failure(struct session *session, struct error *err)
{
    const bool writing =
        session->images.count > 0 && session->images.items[0]->access != IMAGE_READ;
    if (process_caught_signal() == SIGPIPE && !writing)
        return; /* whoever read our output has seen enough */
    if (process_caught_signal())
        error_set(err, ERR_INTERRUPTED, "interrupted");
    if (err->code != ERR_USAGE)
        append_outcome(session, err);
    console_notice(&session->console, NOTICE_MISSED, err->message);
}

void session_end(struct session *session)
{
    console_clear_progress(&session->console);
    session_close_images(session);
    free(session->images.items);
    args_free(&session->args);
}
