#include "core/ops/copy.h"

#include "core/base/text.h"
#include "core/fs/path.h"

#include <errno.h>
#include <string.h>

void copying_free(struct copying *self)
{
    transfer_free(&self->transfer);
    destination_free(&self->destination);
    map_free(&self->file_names);
}

/* "DIR/." stands for a directory's contents, and so does a path that has no name of its own. */
static bool names_contents(const char *path)
{
    AUTO_FREE char *trimmed = path_trimmed(path);
    return !*trimmed || path_is_dots(path_name(trimmed));
}

/* `origin->as` is the source's own name, which the destination may replace. */
static bool add_source(struct copying *self, struct origin *origin, const char *shown,
                       bool directory, struct error *err)
{
    if (directory && !self->recursive)
        return fail(err, ERR_WRONG_TYPE, "%s: is a directory; -r copies it", shown);
    if (self->destination.name) {
        origin->as = self->destination.name;
    } else if (!directory) {
        uint64_t earlier = hash_text(0, shown);
        map_get(&self->file_names, hash_text(0, origin->as), &earlier);
        if (earlier != hash_text(0, shown)) {
            transfer_skip(&self->transfer, origin);
            return fail(err, ERR_EXISTS,
                        "%s: would overwrite the '%s' that this command has just copied", shown,
                        origin->as);
        }
        map_put(&self->file_names, hash_text(0, origin->as), earlier);
    }
    self->last_is_directory = directory;
    transfer_add(&self->transfer, origin);
    return true;
}

/* A stream is read whole before it is stored, so one that never ends must be cut off. */
static bool add_stream(struct copying *self, const char *path, struct error *err)
{
    const struct destination *destination = &self->destination;
    const struct volume *volume = destination->at.volume;
    if (!destination->name && strcmp(path, "-") == 0)
        return fail(err, ERR_USAGE,
                    "standard input has no name of its own; give the destination one");
    const char *name = destination->name ? destination->name : path_name(path);
    if (transfer_add_stream(&self->transfer, path, name,
                            volume ? volume->fs->dev->size : UINT64_MAX, err))
        return true;
    AUTO_FREE char *prefix = destination_prefix(destination);
    return err->code == ERR_NO_SPACE && fail_at(err, "%s%s", prefix, name);
}

/* Files such as those in /proc claim to be empty, and are not. */
static bool has_unknown_size(const char *path, const struct os_status *status)
{
    if (status->kind != OS_FILE)
        return status->kind != OS_FOLDER;
    char byte = 0;
    size_t got = 0;
    AUTO(os_release) struct os_file *file = status->size == 0 ? os_open(path, OS_READ) : NULL;
    return file && os_read(file, &byte, 1, &got) && got > 0;
}

bool copying_add_host_path(struct copying *self, const char *path, struct error *err)
{
    self->source_count++;
    if (strcmp(path, "-") == 0)
        return add_stream(self, path, err);
    struct os_status status;
    const bool follow = !self->recursive || self->transfer.job.options.dereference;
    if (!(follow ? os_path_status : os_link_status)(path, &status))
        return fail_errno(err, "%s", path);
    if (!self->recursive && has_unknown_size(path, &status))
        return add_stream(self, path, err);
    AUTO_FREE char *trimmed = path_trimmed(path);
    struct origin origin = {
        .kind = FROM_HOST,
        .path = path,
        .as = names_contents(path) ? "" : path_name(trimmed),
        .follow = follow,
        .single_file = status.kind == OS_FILE,
        .size = status.size,
    };
    return add_source(self, &origin, path, status.kind == OS_FOLDER, err);
}

static bool check_not_onto_itself(struct copying *self, const struct trail *source,
                                  const struct origin *origin, const char *shown, struct error *err)
{
    const struct destination *destination = &self->destination;
    const struct node *node = trail_node(source);
    AUTO_FREE struct trail target = {0};
    AUTO_FREE char *path =
        path_join(destination->directory, destination->name ? destination->name : origin->as);
    const bool exists = path_resolve(destination->at.volume, path, PATH_EXACT, &target, err);
    AUTO_FREE char *source_path = trail_path(source);
    const struct node *old = trail_node(&target);
    if (exists && ((old->type == node->type && old->id == node->id) ||
                   path_is_link_to(destination->at.volume, source_path, old))) {
        transfer_skip(&self->transfer, origin);
        return fail(err, ERR_REFUSED, "%s: source and destination are the same", shown);
    }
    if (node_is_real_directory(node) && trail_visits(&target, node->id))
        return fail(err, ERR_REFUSED, "%s: cannot copy a directory into itself", shown);
    return true;
}

static bool add_match(struct copying *self, const struct volume_path *at, const char *match,
                      struct error *err)
{
    const bool follow = !self->recursive || self->transfer.job.options.dereference;
    AUTO_FREE struct trail trail = {0};
    TRY(path_resolve(at->volume, match, PATH_EXACT | (follow ? PATH_FOLLOW : 0), &trail, err));
    const struct node *node = trail_node(&trail);
    AUTO_FREE char *path = trail_path(&trail);
    AUTO_FREE char *shown = xasprintf("%s%s", at->volume->place, match);
    struct origin origin = {
        .kind = FROM_VOLUME,
        .path = path,
        .as = names_contents(at->path) ? "" : path_name(match),
        .volume = at->volume,
        .single_file = node->type == NODE_FILE,
        .size = node->size,
    };
    if (at->volume == self->destination.at.volume)
        TRY(check_not_onto_itself(self, &trail, &origin, shown, err));
    return add_source(self, &origin, shown, node_is_real_directory(node), err);
}

bool copying_add_location(struct copying *self, const struct location *location, struct error *err)
{
    struct volume_path at;
    AUTO(string_list_free) string_list paths = {0};
    self->source_count++;
    TRY(workspace_open_path(self->workspace, location, IMAGE_READ, &at, err));
    TRY(path_expand(at.volume, at.path, &paths, err));
    self->source_count += paths.count - 1;
    for (size_t i = 0; i < paths.count; i++)
        TRY(add_match(self, &at, paths.items[i], err) || workspace_skip(self->workspace, err));
    return true;
}

static const char *suffix_of(const char *path)
{
    const char *dot = strrchr(path_name(path), '.');
    return dot ? dot : "";
}

/* A host image is overwritten only by a file with the same suffix, which may be a newer copy. */
static bool guard_host_file(const struct copying *self, struct error *err)
{
    const char *path = self->destination.at.typed;
    const origin_list *origins = &self->transfer.job.origins;
    if (self->destination.at.volume || !self->destination.exists || self->force ||
        self->transfer.job.options.overwrite == OVERWRITE_NEVER)
        return true;
    if (!os_can_write(path) && errno == EACCES)
        return fail(err, ERR_REFUSED, "%s: %s; -f replaces it", path, strerror(EACCES));
    if ((*suffix_of(path) &&
         text_same_caseless(suffix_of(path), suffix_of(origins->items[0].path))) ||
        check_not_an_image(self->workspace, path, err))
        return true;
    return fail_hint(err, "write %s:: to copy into it, or -f to replace it", path);
}

bool copying_run(struct copying *self, struct error *err)
{
    if (self->transfer.job.origins.count == 0)
        return true;
    self->transfer.job.options.through_links = true;
    TRY(destination_accepts(&self->destination, self->source_count, self->last_is_directory, err));
    TRY(guard_host_file(self, err));
    return transfer_run(&self->transfer, &self->destination, err);
}
