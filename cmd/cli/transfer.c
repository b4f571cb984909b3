#include "cmd/cli/transfer.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/copy/fill.h"
#include "core/disk/contents.h"
#include "core/fs/format.h"
#include "core/fs/path.h"
#include "core/host/contents.h"
#include "core/host/host.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static const char standard_input[] = "standard input";

bool transfer_start(struct session *session, struct transfer *transfer, struct error *err)
{
    static const char *const name_rules[] = {"strict", "fit", NULL};
    static const char *const sidecar_rules[] = {
        [SIDECARS_READ] = "auto", [SIDECARS_NONE] = "none", [SIDECARS_UAEM] = "uaem", NULL};
    const struct args *args = &session->args;
    int fit = 0;
    int sidecars = SIDECARS_READ;
    *transfer = (struct transfer){session};
    TRY(args_choice(args, "names", name_rules, &fit, err));
    TRY(args_choice(args, "meta", sidecar_rules, &sidecars, err));
    struct copy_options *options = &transfer->job.options;
    *options = (struct copy_options){
        .context = &session->context,
        .overwrite = args_flag(args, "no-clobber") ? OVERWRITE_NEVER
                     : args_flag(args, "update")   ? OVERWRITE_OLDER
                                                   : OVERWRITE_ALWAYS,
        .sidecars = (enum sidecars)sidecars,
        .dereference = args_flag(args, "dereference"),
        .fit_names = fit,
        .verbose = session->verbose,
        .missed = &session->console.missed,
        .is_open_image = session_is_open_image,
        .session = session,
    };
    transfer->job.destination = "";
    size_t position = 0;
    for (const char *pattern = NULL;
         (pattern = args_next_value(args, "exclude", &position)) != NULL;)
        VEC_PUSH(&options->excluded, xstrdup(pattern));
    return true;
}

void transfer_free(struct transfer *transfer)
{
    for (size_t i = 0; i < transfer->descriptors.count; i++)
        fd_close(&transfer->descriptors.items[i]);
    free(transfer->descriptors.items);
    free(transfer->job.origins.items);
    free(transfer->job.skipped.items);
    string_list_free(&transfer->job.options.excluded);
    string_list_free(&transfer->strings);
}

static const char *keep(struct transfer *transfer, char *text)
{
    VEC_PUSH(&transfer->strings, text);
    return text;
}

static struct origin keep_origin(struct transfer *transfer, const struct origin *origin)
{
    struct origin copy = *origin;
    copy.path = keep(transfer, xstrdup(origin->path));
    copy.as = keep(transfer, xstrdup(origin->as));
    copy.layer = transfer->layer;
    return copy;
}

void transfer_add(struct transfer *transfer, const struct origin *origin)
{
    VEC_PUSH(&transfer->job.origins, keep_origin(transfer, origin));
}

void transfer_skip(struct transfer *transfer, const struct origin *origin)
{
    VEC_PUSH(&transfer->job.skipped, keep_origin(transfer, origin));
}

static bool open_input(struct transfer *transfer, const char *path, struct origin *origin,
                       struct stat *status, struct error *err)
{
    const bool piped = strcmp(path, "-") == 0;
    origin->path = piped ? standard_input : path;
    origin->fd = piped ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (origin->fd < 0)
        return fail_errno(err, "%s", origin->path);
    VEC_PUSH(&transfer->descriptors, origin->fd);
    return fstat(origin->fd, status) == 0 || fail_errno(err, "%s", origin->path);
}

static bool spool_input(struct transfer *transfer, struct origin *origin, uint64_t most,
                        struct error *err)
{
    TRY(spool_fd(&transfer->session->context, origin->fd, origin->path, most, &origin->fd,
                 &origin->size, err));
    VEC_PUSH(&transfer->descriptors, origin->fd);
    return true;
}

bool transfer_add_archive(struct transfer *transfer, const char *path, bool repeatable,
                          struct error *err)
{
    struct origin origin = {.kind = FROM_ARCHIVE, .as = ""};
    struct stat status;
    TRY(open_input(transfer, path, &origin, &status, err));
    if (S_ISDIR(status.st_mode))
        return fail(err, ERR_WRONG_TYPE,
                    "%s: is a directory, not an archive; 'platter cp -r' copies it", path);
    if (isatty(origin.fd))
        return fail(err, ERR_USAGE, "refusing to read an archive from a terminal");
    if (repeatable && !S_ISREG(status.st_mode))
        TRY(spool_input(transfer, &origin, UINT64_MAX, err));
    transfer_add(transfer, &origin);
    return true;
}

bool transfer_add_stream(struct transfer *transfer, const char *path, const char *as, uint64_t most,
                         struct error *err)
{
    struct origin origin = {.kind = FROM_DESCRIPTOR, .as = as, .single_file = true};
    struct stat status;
    TRY(open_input(transfer, path, &origin, &status, err));
    if (S_ISREG(status.st_mode) && !host_size_is_doubtful(&status) &&
        lseek(origin.fd, 0, SEEK_CUR) == 0)
        origin.size = (uint64_t)status.st_size;
    else
        TRY(spool_input(transfer, &origin, most, err));
    transfer_add(transfer, &origin);
    return true;
}

bool transfer_add_location(struct transfer *transfer, const char *operand, struct error *err)
{
    struct spot spot;
    AUTO_FREE struct trail trail = {0};
    AUTO(string_list_free) string_list paths = {0};
    TRY(session_open_spot(transfer->session, operand, BARE_IS_LOCATION, IMAGE_READ, &spot, err));
    if (path_resolve(spot.volume, spot.path, PATH_FOLLOW, &trail, err) &&
        trail_node(&trail)->type == NODE_DIR) {
        AUTO_FREE char *path = trail_path(&trail);
        transfer_add(transfer, &(struct origin){FROM_VOLUME, path, "", spot.volume});
        return true;
    }
    TRY(path_expand(spot.volume, spot.path, &paths, err));
    /* Matches keep their paths from the first directory that the pattern leaves open. */
    size_t depth = 1;
    const char *magic = strpbrk(spot.path, "*?[");
    for (const char *at = magic; at && (at = strchr(at, '/')) != NULL; at++)
        depth += at[1] != '/' && at[1] != '\0';
    for (size_t i = 0; i < paths.count; i++) {
        const char *path = paths.items[i];
        const char *as = path + strlen(path);
        for (size_t left = depth; as > path && (as[-1] != '/' || --left > 0);)
            as--;
        transfer_add(transfer, &(struct origin){FROM_VOLUME, path, as, spot.volume});
    }
    return true;
}

bool transfer_run(struct transfer *transfer, const struct destination *destination,
                  struct error *err)
{
    struct copy_job *job = &transfer->job;
    const struct spot *spot = &destination->spot;
    job->destination = keep(transfer, destination_prefix(destination));
    if (spot->volume) {
        const struct fill_target target = {spot->volume, destination->directory,
                                           spot->where->partition.geometry, spot->image->image};
        return fill_volume(job, &target, err);
    }
    AUTO(sink_release) struct sink *sink = NULL;
    job->sink_survives = true;
    TRY(host_sink_open(&job->options, destination->directory, &sink, err));
    if (destination->name)
        host_sink_name_destination(sink, destination->name);
    copy_announce_size(job);
    return copy_run(job, sink, err);
}

bool check_not_an_image(const struct session *session, const char *path, struct error *err)
{
    struct stat status;
    if (stat(path, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)))
        return true;
    if (session_is_open_image(session, &status, false))
        return fail(err, ERR_REFUSED, "%s: refusing to overwrite an image that this command reads",
                    path);
    /* A game's disk has no file system, so only its name says what it is. */
    bool is_image = format_type_for(&session->context, path) && status.st_size >= SECTOR_SIZE;
    if (!is_image && !disk_file_is_image(&session->context, path, &is_image, err))
        return fail_at(err, "%s: not overwritten, since it may be a disk image", path);
    return !is_image || fail(err, ERR_REFUSED, "%s: refusing to overwrite a disk image", path);
}
