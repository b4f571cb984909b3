#include "cmd/cli/command.h"
#include "cmd/cli/image_option.h"
#include "cmd/cli/transfer.h"
#include "cmd/view/entry_view.h"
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
#include <unistd.h>

struct rescue {
    struct session *session;
    struct spot spot;
    lost_list chosen, others;
    struct destination destination;
    struct transfer transfer;
    string_list as;
};

static void rescue_free(struct rescue *self)
{
    lost_list_free(&self->chosen);
    lost_list_free(&self->others);
    destination_free(&self->destination);
    transfer_free(&self->transfer);
    string_list_free(&self->as);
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

static bool choose(struct rescue *self, struct error *err)
{
    struct volume *volume = self->spot.volume;
    AUTO_FREE char *wanted = path_trimmed(self->spot.path + strspn(self->spot.path, "/"));
    AUTO(lost_list_free) lost_list all = {0};
    if (!volume_list_deleted(volume, &all, err))
        return fail_at(err, "%s", volume->place);
    for (size_t i = 0; i < all.count; i++) {
        const bool chosen = all.items[i].node.type == NODE_FILE &&
                            is_wanted(&volume->fs->limits, wanted, all.items[i].path);
        lost_list *list = chosen ? &self->chosen : &self->others;
        VEC_PUSH(list, all.items[i]);
    }
    all.count = 0;
    if (self->chosen.count == 0 && (*wanted || !args_flag(&self->session->args, "list")))
        return fail(err, ERR_NOT_FOUND, "%s%s: no deleted file was found", volume->place, wanted);
    return true;
}

static void list(const struct rescue *self)
{
    enum { SIZE_DIGITS = 9 };
    const bool coloured = colour_wanted();
    for (size_t i = 0; i < self->chosen.count; i++) {
        const struct lost_file *file = &self->chosen.items[i];
        if (args_flag(&self->session->args, "json")) {
            struct json json = {0};
            json_open(&json, NULL, '{');
            entry_to_json(&json, self->spot.volume, &file->node, file->path);
            json_flag(&json, "overwritten", file->overwritten);
            json_close(&json, '}');
            continue;
        }
        AUTO_FREE char *shown =
            xasprintf("%s%s", file->path, file->overwritten ? "  (may be overwritten)" : "");
        print_long_entry(self->spot.volume, &file->node, file->path, shown, SIZE_DIGITS, coloured);
    }
}

static bool writes_sidecars(const struct rescue *self)
{
    return !self->destination.spot.volume && self->transfer.job.options.sidecars == SIDECARS_UAEM;
}

/* The path as the destination spells it. */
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

/* Where this cannot tell, the sink refuses: it is told never to overwrite. */
static bool exists(const struct rescue *self, const char *stored)
{
    AUTO_FREE char *whole = path_join(self->destination.directory, stored);
    AUTO_FREE struct trail trail = {0};
    struct error absent;
    struct stat status;
    struct volume *volume = self->destination.spot.volume;
    return volume ? path_resolve(volume, whole, PATH_EXACT, &trail, &absent)
                  : lstat(whole, &status) == 0;
}

/* The rules for names in the destination; on the host, those of the volume that had the files. */
static const struct limits *destination_limits(const struct rescue *self)
{
    const struct volume *volume = self->destination.spot.volume;
    return &(volume ? volume : self->spot.volume)->fs->limits;
}

/* The same for paths that the destination takes for one. */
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

/* A file that LOC names goes to DEST as cp would put it; any other keeps its path below DEST. */
static char *wished_path(const struct rescue *self, const char *path)
{
    const struct destination *destination = &self->destination;
    const bool named =
        self->session->args.operands.count > 1 &&
        names_equal(&self->spot.volume->fs->limits, path_name(path), path_name(self->spot.path));
    if (named && destination->name && !destination->must_be_directory)
        return xstrdup(destination->name);
    return path_join(destination->name ? destination->name : "", named ? path_name(path) : path);
}

static char *numbered_path(const struct rescue *self, const char *wish, uint64_t number)
{
    AUTO_FREE char *parent = xstrndup(wish, (size_t)(path_name(wish) - wish));
    char name[NAME_SIZE];
    name_fit(destination_limits(self), path_name(wish), (uint32_t)number, name);
    return path_join(parent, name);
}

/* Bringing a file back must not cost another, so one whose name is taken gets a number. */
static void name_files(struct rescue *self)
{
    AUTO(map_free) struct map given = {0};
    AUTO(map_free) struct map last_numbers = {0};
    for (size_t i = 0; i < self->chosen.count; i++) {
        char *path = wished_path(self, self->chosen.items[i].path);
        if (!reserve(self, &given, path)) {
            AUTO_FREE char *wish = path;
            /* Long names that differ only at their end are cut to the same numbered ones. */
            AUTO_FREE char *shortest = numbered_path(self, wish, self->chosen.count);
            const uint64_t family = path_key(self, shortest);
            uint64_t number = 0;
            map_get(&last_numbers, family, &number);
            while (!reserve(self, &given, path = numbered_path(self, wish, ++number)))
                free(path);
            map_put(&last_numbers, family, number);
            notify(&self->session->context, NOTICE_INFO, "%s is taken, so the file becomes %s",
                   wish, path);
        }
        VEC_PUSH(&self->as, path);
    }
}

static bool deliver(struct rescue *self, struct volume *to, struct error *err)
{
    struct copy_job *job = &self->transfer.job;
    const char *directory = self->destination.directory;
    AUTO_FREE char *prefix = destination_prefix(&self->destination);
    AUTO(sink_release) struct sink *sink = NULL;
    job->destination = prefix;
    job->sink_survives = !to;
    job->options.overwrite = OVERWRITE_NEVER;
    TRY(to ? volume_sink_open(&job->options, to, directory, &sink, err)
           : host_sink_open(&job->options, directory, &sink, err));
    AUTO(source_release)
    struct source *source = deleted_source_open(self->spot.volume, &self->chosen, &self->as, sink);
    return copy_source(job, source, sink, err);
}

/* The files are written to an overlay, so that each is read before any can take its blocks. */
static bool deliver_in_place(struct rescue *self, struct error *err)
{
    const struct volume *old = self->spot.volume;
    AUTO(dev_release) struct dev *overlay = overlay_open(old->fs->dev);
    AUTO(volume_release) struct volume *volume = NULL;
    const struct mount_request request = {old->context, overlay,
                                          self->spot.where->partition.geometry, MOUNT_WRITE};
    TRY(volume_mount(old->fs->driver, &request, old->place, &volume, err));
    TRY(volume_spare_deleted(volume, &self->others, err));
    return deliver(self, volume, err) && volume_flush(volume, err) && overlay_apply(overlay, err);
}

static bool deliver_to_output(struct rescue *self, struct error *err)
{
    struct stat output;
    const struct context *context = &self->session->context;
    if (fstat(STDOUT_FILENO, &output) == 0 && session_is_open_image(self->session, &output, false))
        return fail(err, ERR_REFUSED, "standard output is the image itself");
    for (size_t i = 0; i < self->chosen.count; i++) {
        const struct lost_file *file = &self->chosen.items[i];
        AUTO(reader_release) struct reader *data = NULL;
        if (!deleted_open(self->spot.volume, file, &data, err))
            TRY(session_skip(self->session, err));
        else if (!context->dry_run)
            TRY(reader_to_fd(context, data, file->node.size, STDOUT_FILENO, "standard output",
                             err));
    }
    return true;
}

static bool open_both(struct rescue *self, struct error *err)
{
    struct session *session = self->session;
    const char *source = session->args.operands.items[0];
    const char *target = session->args.operands.count > 1 ? session->args.operands.items[1] : NULL;
    const bool in_place = !target && !args_flag(&session->args, "list");
    if (target)
        TRY(is_location(target)
                ? destination_in_volume(session, target, BARE_IS_PATH, 0, &self->destination, err)
                : destination_on_host(target, &self->destination, err));
    TRY(session_open_spot(session, source, BARE_IS_LOCATION, in_place ? IMAGE_WRITE : IMAGE_READ,
                          &self->spot, err));
    if (in_place)
        self->destination = (struct destination){self->spot, xstrdup("")};
    return true;
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    if (args_flag(args, "list") ? args->operands.count > 1 : args_flag(args, "json"))
        return fail(err, ERR_USAGE, "--list takes no destination, and --json needs --list");
    AUTO(rescue_free) struct rescue self = {session};
    TRY(transfer_start(session, &self.transfer, err));
    TRY(open_both(&self, err));
    TRY(image_option_check(session, err));
    TRY(choose(&self, err));
    if (args_flag(args, "list")) {
        list(&self);
        return true;
    }
    if (args->operands.count > 1 && strcmp(args->operands.items[1], "-") == 0)
        return deliver_to_output(&self, err);
    name_files(&self);
    struct volume *to = self.destination.spot.volume;
    return to == self.spot.volume ? deliver_in_place(&self, err) : deliver(&self, to, err);
}

static const struct option_spec options[] = {
    {"list", 'l', NULL, "only show what could be brought back"},
    {"meta", 0, "auto|uaem|none", "with uaem, write sidecars on the host"},
    {NULL},
};

const struct command undelete_command = {
    .name = "undelete",
    .summary = "bring back deleted files",
    .synopsis = "[OPTION]... LOC [DEST]\n--list [--json] LOC",
    .details =
        "LOC is a deleted file's path or name, a pattern, or a directory that held such files.\n"
        "They go to DEST, or without it back where they were. Nothing is overwritten: a file\n"
        "whose name is taken gets a number. Works on OFS, FFS and PFS3.\n\n"
        "Examples:\n"
        "  platter undelete --list work.adf\n"
        "  platter undelete work.adf::s/startup-sequence\n"
        "  platter undelete hd.hdf::DH1: rescued\n",
    .options = {options, json_options, writing_options, image_options, time_options},
    .least_operands = 1,
    .most_operands = 2,
    .run = run,
};
