#include "core/ops/undelete.h"

#include "core/base/text.h"
#include "core/copy/deleted_source.h"
#include "core/copy/volume_ends.h"
#include "core/dev/overlay.h"
#include "core/fs/names.h"
#include "core/fs/path.h"
#include "core/fs/pattern.h"
#include "core/host/host.h"
#include "core/host/uaem.h"

#include <string.h>

struct rescue {
    const struct deleted_files *found;
    const struct destination *destination;
    bool destination_given;
    struct transfer transfer;
    string_list new_paths; /* below the destination, one for each chosen file */
};

static void rescue_free(struct rescue *self)
{
    transfer_free(&self->transfer);
    string_list_free(&self->new_paths);
}

void deleted_files_free(struct deleted_files *found)
{
    deleted_entries_free(&found->chosen);
    deleted_entries_free(&found->others);
}

/* A bare name matches anywhere, since a format may not know where a file was. */
static bool is_wanted(const struct limits *limits, const char *wanted, const char *path)
{
    const char *subject = strchr(wanted, '/') ? path : path_name(path);
    AUTO_FREE char *below = path_join(wanted, "*");
    return names_equal(limits, wanted, subject) ||
           pattern_match(wanted, subject, limits->folding) ||
           pattern_match(below, path, limits->folding);
}

bool undelete_find(const struct volume_path *at, bool root_may_have_none,
                   struct deleted_files *found, struct error *err)
{
    struct volume *volume = at->volume;
    AUTO_FREE char *wanted = path_trimmed(at->path + strspn(at->path, "/"));
    AUTO(deleted_entries_free) deleted_entries all = {0};
    found->at = *at;
    if (!volume_list_deleted(volume, &all, err))
        return fail_at(err, "%s", volume->place);
    for (size_t i = 0; i < all.count; i++) {
        const bool chosen = all.items[i].node.type == NODE_FILE &&
                            is_wanted(&volume->fs->limits, wanted, all.items[i].path);
        deleted_entries *list = chosen ? &found->chosen : &found->others;
        VEC_PUSH(list, all.items[i]);
    }
    all.count = 0;
    if (found->chosen.count == 0 && (*wanted || !root_may_have_none))
        return fail(err, ERR_NOT_FOUND, "%s%s: no deleted file was found", volume->place, wanted);
    return true;
}

static bool writes_sidecars(const struct rescue *self)
{
    return !self->destination->at.volume && self->transfer.job.options.sidecars == SIDECARS_UAEM;
}

/* The path as the destination stores it: beside sidecars, names are escaped. */
static char *stored_path(const struct rescue *self, const char *path)
{
    if (!writes_sidecars(self))
        return xstrdup(path);
    char *escaped = NULL;
    for (const char *at = path; *at; at += strspn(at, "/")) {
        AUTO_FREE char *name = xstrndup(at, strcspn(at, "/"));
        AUTO_FREE char *host_name = uaem_escape_name(name);
        text_append(&escaped, "/", "%s", host_name);
        at += strlen(name);
    }
    return escaped ? escaped : xstrdup("");
}

/* A wrong "no" is safe, since the sink is told never to overwrite. */
static bool exists(const struct rescue *self, const char *stored)
{
    AUTO_FREE char *whole = path_join(self->destination->directory, stored);
    AUTO_FREE struct trail trail = {0};
    struct error absent;
    struct os_status status;
    struct volume *volume = self->destination->at.volume;
    return volume ? path_resolve(volume, whole, PATH_EXACT, &trail, &absent)
                  : os_link_status(whole, &status);
}

/* The rules for names in the destination; on the host, those of the volume that had the files. */
static const struct limits *destination_limits(const struct rescue *self)
{
    const struct volume *volume = self->destination->at.volume;
    return &(volume ? volume : self->found->at.volume)->fs->limits;
}

/* Paths that the destination does not tell apart get the same key. */
static uint64_t path_key(const struct rescue *self, const char *path)
{
    uint64_t key = 0;
    for (const char *at = path; *at; at += strspn(at, "/")) {
        AUTO_FREE char *name = xstrndup(at, strcspn(at, "/"));
        key = name_hash(destination_limits(self), key, name);
        at += strlen(name);
    }
    return key;
}

/* Adds the path to `given` if it is free, and so is that of its sidecar. */
static bool reserve(const struct rescue *self, struct map *given, const char *path)
{
    AUTO_FREE char *stored = stored_path(self, path);
    TRY(!map_get(given, path_key(self, stored), NULL) && !exists(self, stored));
    if (writes_sidecars(self)) {
        AUTO_FREE char *sidecar = xasprintf("%s" UAEM_SUFFIX, stored);
        TRY(!exists(self, sidecar) && map_add(given, path_key(self, sidecar)));
    }
    return map_add(given, path_key(self, stored));
}

/* A file that was named goes where cp would put it. Any other keeps its whole former path. */
static char *preferred_path(const struct rescue *self, const char *path)
{
    const struct destination *destination = self->destination;
    const bool named =
        self->destination_given && names_equal(&self->found->at.volume->fs->limits, path_name(path),
                                               path_name(self->found->at.path));
    if (named && destination->name && !destination->must_be_directory)
        return xstrdup(destination->name);
    return path_join(destination->name ? destination->name : "", named ? path_name(path) : path);
}

static char *numbered_path(const struct rescue *self, const char *preferred, uint64_t number)
{
    AUTO_FREE char *parent = xstrndup(preferred, (size_t)(path_name(preferred) - preferred));
    char name[NAME_SIZE];
    name_fit(destination_limits(self), path_name(preferred), (uint32_t)number, name);
    return path_join(parent, name);
}

/* Bringing a file back must not cost another, so one whose name is taken gets a number. */
static void name_files(struct rescue *self)
{
    AUTO(map_free) struct map given = {0};
    AUTO(map_free) struct map last_numbers = {0};
    for (size_t i = 0; i < self->found->chosen.count; i++) {
        char *path = preferred_path(self, self->found->chosen.items[i].path);
        if (!reserve(self, &given, path)) {
            AUTO_FREE char *preferred = path;
            /* Long names that differ only at their end are cut alike, so they share a counter. */
            AUTO_FREE char *shortest = numbered_path(self, preferred, self->found->chosen.count);
            const uint64_t counter = path_key(self, shortest);
            uint64_t number = 0;
            map_get(&last_numbers, counter, &number);
            while (!reserve(self, &given, path = numbered_path(self, preferred, ++number)))
                free(path);
            map_put(&last_numbers, counter, number);
            notify(&self->transfer.workspace->context, NOTICE_INFO,
                   "%s is taken, so the file becomes %s", preferred, path);
        }
        VEC_PUSH(&self->new_paths, path);
    }
}

static bool deliver(struct rescue *self, struct volume *to, struct error *err)
{
    struct copy_job *job = &self->transfer.job;
    const char *directory = self->destination->directory;
    AUTO_FREE char *prefix = destination_prefix(self->destination);
    AUTO(sink_release) struct sink *sink = NULL;
    job->destination = prefix;
    job->skips_unreadable_files = !to;
    job->options.overwrite = OVERWRITE_NEVER;
    TRY(to ? volume_sink_open(&job->options, to, directory, &sink, err)
           : host_sink_open(&job->options, directory, &sink, err));
    AUTO(source_release)
    struct source *source =
        deleted_source_open(self->found->at.volume, &self->found->chosen, &self->new_paths, sink);
    return copy_source(job, source, sink, err);
}

/* The files are written to an overlay, so that each is read before any can take its blocks. */
static bool deliver_in_place(struct rescue *self, struct error *err)
{
    const struct volume *old = self->found->at.volume;
    AUTO(dev_release) struct dev *overlay = overlay_open(old->fs->dev);
    AUTO(volume_release) struct volume *volume = NULL;
    const struct mount_request request = {old->context, overlay,
                                          self->found->at.where->partition.geometry, MOUNT_WRITE};
    TRY(volume_mount(old->fs->driver, &request, old->place, &volume, err));
    TRY(volume_use_deleted_last(volume, &self->found->others, err));
    return deliver(self, volume, err) && volume_flush(volume, err) && overlay_apply(overlay, err);
}

bool undelete_restore(struct workspace *workspace, const struct deleted_files *found,
                      const struct destination *destination, const struct copy_settings *settings,
                      struct error *err)
{
    char root[] = "";
    const struct destination own_root = {found->at, root};
    AUTO(rescue_free)
    struct rescue self = {found, destination ? destination : &own_root, destination != NULL};
    transfer_start(workspace, settings, &self.transfer);
    name_files(&self);
    struct volume *to = self.destination->at.volume;
    return to == found->at.volume ? deliver_in_place(&self, err) : deliver(&self, to, err);
}
