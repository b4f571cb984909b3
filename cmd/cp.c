#include "cmd/cat.h"
#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"
#include "cmd/cli/image_option.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/fs/path.h"
#include "core/host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

struct copying {
    struct session *session;
    struct transfer transfer;
    struct destination destination;
    bool recursive;
    bool last_is_directory;
    size_t named; /* sources, those that could not be used included */
    struct map file_names;
};

static void copying_free(struct copying *self)
{
    transfer_free(&self->transfer);
    destination_free(&self->destination);
    map_free(&self->file_names);
}

/* "DIR/." is a directory's contents, and so is a path that has no name of its own. */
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
static bool add_stream(struct copying *self, const char *operand, struct error *err)
{
    const struct destination *destination = &self->destination;
    const struct volume *volume = destination->at.volume;
    if (!destination->name && strcmp(operand, "-") == 0)
        return fail(err, ERR_USAGE,
                    "standard input has no name of its own; give the destination one");
    const char *name = destination->name ? destination->name : path_name(operand);
    if (transfer_add_stream(&self->transfer, operand, name,
                            volume ? volume->fs->dev->size : UINT64_MAX, err))
        return true;
    AUTO_FREE char *prefix = destination_prefix(destination);
    return err->code == ERR_NO_SPACE && fail_at(err, "%s%s", prefix, name);
}

/* Files such as those in /proc claim to be empty, and are not. */
static bool has_unknown_size(const char *path, const struct stat *status)
{
    if (!S_ISREG(status->st_mode))
        return !S_ISDIR(status->st_mode);
    char byte = 0;
    AUTO(fd_close) int fd = status->st_size == 0 ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    return fd >= 0 && read(fd, &byte, 1) > 0;
}

static bool add_host_source(struct copying *self, const char *operand, struct error *err)
{
    self->named++;
    if (strcmp(operand, "-") == 0)
        return add_stream(self, operand, err);
    struct stat status;
    const bool follow = !self->recursive || self->transfer.job.options.dereference;
    if ((follow ? stat : lstat)(operand, &status) != 0)
        return fail_errno(err, "%s", operand);
    if (!self->recursive && has_unknown_size(operand, &status))
        return add_stream(self, operand, err);
    AUTO_FREE char *trimmed = path_trimmed(operand);
    struct origin origin = {
        .kind = FROM_HOST,
        .path = operand,
        .as = names_contents(operand) ? "" : path_name(trimmed),
        .follow = follow,
        .single_file = S_ISREG(status.st_mode),
        .size = (uint64_t)status.st_size,
    };
    return add_source(self, &origin, operand, S_ISDIR(status.st_mode), err);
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
    if (node->type == NODE_DIR && !node->hard_link && trail_visits(&target, node->id))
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
    return add_source(self, &origin, shown, node->type == NODE_DIR && !node->hard_link, err);
}

static bool add_location(struct copying *self, const char *operand, struct error *err)
{
    struct volume_path at;
    AUTO(string_list_free) string_list paths = {0};
    self->named++;
    TRY(session_open_path(self->session, operand, BARE_IS_LOCATION, IMAGE_READ, &at, err));
    TRY(path_expand(at.volume, at.path, &paths, err));
    self->named += paths.count - 1;
    for (size_t i = 0; i < paths.count; i++)
        TRY(add_match(self, &at, paths.items[i], err) ||
            workspace_skip(&self->session->workspace, err));
    return true;
}

static bool add_sources(struct copying *self, struct error *err)
{
    const char *const *operands = (const char *const *)self->session->args.operands.items;
    const size_t count = self->session->args.operands.count - 1;
    AUTO_FREE bool *sidecar = xcalloc(count, sizeof *sidecar);
    host_mark_sidecars(&self->transfer.job.options, operands, count, sidecar);
    for (size_t i = 0; i < count; i++)
        if (!sidecar[i])
            TRY((is_location(operands[i]) ? add_location : add_host_source)(self, operands[i],
                                                                            err) ||
                (err->code != ERR_NO_SPACE && workspace_skip(&self->session->workspace, err)));
    return true;
}

static const char *suffix_of(const char *path)
{
    const char *dot = strrchr(path_name(path), '.');
    return dot ? dot : "";
}

/* An image that is stored as a file may replace an older copy of itself; anything else needs -f. */
static bool guard_host_file(const struct copying *self, const char *operand, struct error *err)
{
    const origin_list *origins = &self->transfer.job.origins;
    if (self->destination.at.volume || !self->destination.exists ||
        args_flag(&self->session->args, "force") ||
        self->transfer.job.options.overwrite == OVERWRITE_NEVER)
        return true;
    if (access(operand, W_OK) != 0 && errno == EACCES)
        return fail(err, ERR_REFUSED, "%s: %s; -f replaces it", operand, strerror(EACCES));
    if ((*suffix_of(operand) &&
         strcasecmp(suffix_of(operand), suffix_of(origins->items[0].path)) == 0) ||
        check_not_an_image(&self->session->workspace, operand, err))
        return true;
    return fail_hint(err, "write %s:: to copy into it, or -f to replace it", operand);
}

static bool suggest_location(const struct args *args, struct error *err)
{
    const char *first = args->operands.items[0];
    const char *last = VEC_LAST(&args->operands);
    struct stat status;
    if (args_flag(args, "image"))
        return fail(err, ERR_USAGE, "no operand is in the image; did you mean '::%s'?",
                    strcmp(first, "-") == 0 || lstat(first, &status) == 0 ? last : first);
    for (size_t i = 0; i < args->operands.count; i++) {
        AUTO_FREE char *meant = location_meant_by(args->operands.items[i]);
        if (meant)
            return fail(err, ERR_USAGE, "no operand is in an image; did you mean '%s'?", meant);
    }
    const bool outwards =
        strcmp(last, "-") == 0 || (stat(last, &status) == 0 && S_ISDIR(status.st_mode));
    return fail(err, ERR_USAGE, "no operand is in an image; did you mean '%s::'?",
                outwards ? first : last);
}

static bool check_usage(const struct args *args, struct error *err)
{
    if (args_flag(args, "N"))
        return fail(err, ERR_USAGE,
                    "-n means 'do not overwrite' to cp but 'overwrite without asking' to mcopy; "
                    "use --no-clobber, or leave it out to overwrite");
    for (size_t i = 0; i < args->operands.count; i++)
        if (is_location(args->operands.items[i]))
            return true;
    return suggest_location(args, err);
}

static bool copy_to_output(struct session *session, struct error *err)
{
    session->args.operands.count--;
    for (size_t i = 0; i < session->args.operands.count; i++)
        if (!is_location(session->args.operands.items[i]))
            return fail(err, ERR_USAGE, "%s: only files in an image can go to standard output",
                        session->args.operands.items[i]);
    return read_matches(session, print_file, NULL, err);
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const char *last = VEC_LAST(&args->operands);
    TRY(check_usage(args, err));
    if (strcmp(last, "-") == 0)
        return copy_to_output(session, err);

    AUTO(copying_free) struct copying self = {session};
    self.recursive = args_flag(args, "recursive") || args_flag(args, "RECURSIVE") ||
                     args_flag(args, "SUBDIRECTORIES") || args_flag(args, "ARCHIVE");
    TRY(start_transfer(session, &self.transfer, err));
    self.transfer.job.options.through_links = true;
    TRY(open_destination_anywhere(session, last, DESTINATION_THROUGH_LINK, &self.destination, err));
    TRY(add_sources(&self, err));
    TRY(image_option_check(session, err));
    if (self.transfer.job.origins.count == 0)
        return true;
    TRY(destination_accepts(&self.destination, self.named, self.last_is_directory, err));
    TRY(guard_host_file(&self, last, err));
    return transfer_run(&self.transfer, &self.destination, err);
}

static const struct option_spec options[] = {
    {"recursive", 'r', NULL, "copy directories; DIR/. is a directory's contents"},
    {"dereference", 'L', NULL, "copy what symbolic links point to"},
    {"force", 'f', NULL, "overwrite a disk image on the host"},
    /* Letters from cp and mcopy that ask for what we do anyway, or for -r. */
    {"RECURSIVE", 'R'},
    {"ARCHIVE", 'a'},
    {"SUBDIRECTORIES", 's'},
    {"OVERWRITE", 'o'},
    {"PRESERVE", 'p'},
    {"MTIME", 'm'},
    {"N", 'n'},
    {NULL},
};

const struct command cp_command = {
    .name = "cp",
    .summary = "copy files into, out of, within and between images",
    .synopsis = "[OPTION]... SRC... DEST",
    .details =
        "An operand with '::' is in an image, '-' is standard input or output, and any other is\n"
        "on the host. Dates and attributes are kept, and files that exist are overwritten.\n"
        "mcopy's -s, -o, -p and -m are accepted.\n\n"
        "Examples:\n"
        "  platter cp game work.adf::c/\n"
        "  platter cp -r work.adf:: unpacked\n"
        "  platter cp -r 'old.hdf::DH0:Prefs/*' new.hdf::DH0:Prefs\n",
    .options = {options, overwriting_options, copying_options, writing_options, image_options,
                time_options},
    .least_operands = 2,
    .run = run,
};
