#include "core/ops/transfer.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/copy/fill.h"
#include "core/disk/contents.h"
#include "core/fs/format.h"
#include "core/fs/path.h"
#include "core/host/contents.h"
#include "core/host/host.h"

#include <string.h>

static const char standard_input[] = "standard input";

void copy_settings_free(struct copy_settings *settings)
{
    string_list_free(&settings->excluded);
}

void transfer_start(struct workspace *workspace, const struct copy_settings *settings,
                    struct transfer *transfer)
{
    *transfer = (struct transfer){workspace};
    struct copy_options *options = &transfer->job.options;
    *options = (struct copy_options){
        .context = &workspace->context,
        .overwrite = settings->overwrite,
        .sidecars = settings->sidecars,
        .dereference = settings->dereference,
        .fit_names = settings->fit_names,
        .verbose = workspace->verbose,
        .missed = &workspace->missed,
        .is_open_image = workspace_has_image,
        .session = workspace,
    };
    transfer->job.destination = "";
    for (size_t i = 0; i < settings->excluded.count; i++)
        VEC_PUSH(&options->excluded, xstrdup(settings->excluded.items[i]));
}

void transfer_free(struct transfer *transfer)
{
    for (size_t i = 0; i < transfer->files.count; i++)
        os_release(&transfer->files.items[i]);
    free(transfer->files.items);
    free(transfer->job.origins.items);
    free(transfer->job.skipped.items);
    string_list_free(&transfer->job.options.excluded);
    string_list_free(&transfer->strings);
}

static const char *keep_string(struct transfer *transfer, char *text)
{
    VEC_PUSH(&transfer->strings, text);
    return text;
}

static struct origin keep_origin(struct transfer *transfer, const struct origin *origin)
{
    struct origin copy = *origin;
    copy.path = keep_string(transfer, xstrdup(origin->path));
    copy.as = keep_string(transfer, xstrdup(origin->as));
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
                       struct os_status *status, struct error *err)
{
    const bool piped = strcmp(path, "-") == 0;
    origin->path = piped ? standard_input : path;
    origin->file = piped ? os_duplicate(os_standard_input()) : os_open(path, OS_READ);
    if (!origin->file)
        return fail_errno(err, "%s", origin->path);
    VEC_PUSH(&transfer->files, origin->file);
    return os_file_status(origin->file, status) || fail_errno(err, "%s", origin->path);
}

static bool spool_input(struct transfer *transfer, struct origin *origin, uint64_t most,
                        struct error *err)
{
    TRY(spool_file(&transfer->workspace->context, origin->file, origin->path, most, &origin->file,
                   &origin->size, err));
    VEC_PUSH(&transfer->files, origin->file);
    return true;
}

bool transfer_add_archive(struct transfer *transfer, const char *path, bool repeatable,
                          struct error *err)
{
    struct origin origin = {.kind = FROM_ARCHIVE, .as = ""};
    struct os_status status;
    TRY(open_input(transfer, path, &origin, &status, err));
    if (status.kind == OS_FOLDER)
        return fail(err, ERR_WRONG_TYPE,
                    "%s: is a directory, not an archive; 'platter cp -r' copies it", path);
    if (os_is_terminal(origin.file))
        return fail(err, ERR_USAGE, "refusing to read an archive from a terminal");
    if (repeatable && status.kind != OS_FILE)
        TRY(spool_input(transfer, &origin, UINT64_MAX, err));
    transfer_add(transfer, &origin);
    return true;
}

bool transfer_add_stream(struct transfer *transfer, const char *path, const char *as, uint64_t most,
                         struct error *err)
{
    struct origin origin = {.kind = FROM_OPEN_FILE, .as = as, .single_file = true};
    struct os_status status;
    TRY(open_input(transfer, path, &origin, &status, err));
    if (status.kind == OS_FILE && !host_size_is_doubtful(&status) && os_is_at_start(origin.file))
        origin.size = status.size;
    else
        TRY(spool_input(transfer, &origin, most, err));
    transfer_add(transfer, &origin);
    return true;
}

bool transfer_add_matches(struct transfer *transfer, const struct volume_path *at,
                          struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    AUTO(string_list_free) string_list paths = {0};
    if (path_resolve(at->volume, at->path, PATH_FOLLOW, &trail, err) &&
        trail_node(&trail)->type == NODE_DIR) {
        AUTO_FREE char *path = trail_path(&trail);
        transfer_add(transfer, &(struct origin){FROM_VOLUME, path, "", at->volume});
        return true;
    }
    TRY(path_expand(at->volume, at->path, &paths, err));
    /* Matches keep their paths from the first name that has a wildcard. */
    size_t depth = 1;
    const char *wildcard = strpbrk(at->path, "*?[");
    for (const char *slash = wildcard; slash && (slash = strchr(slash, '/')) != NULL; slash++)
        depth += slash[1] != '/' && slash[1] != '\0';
    for (size_t i = 0; i < paths.count; i++) {
        const char *path = paths.items[i];
        const char *as = path + strlen(path);
        for (size_t left = depth; as > path && (as[-1] != '/' || --left > 0);)
            as--;
        transfer_add(transfer, &(struct origin){FROM_VOLUME, path, as, at->volume});
    }
    return true;
}

bool transfer_run(struct transfer *transfer, const struct destination *destination,
                  struct error *err)
{
    struct copy_job *job = &transfer->job;
    const struct volume_path *at = &destination->at;
    job->destination = keep_string(transfer, destination_prefix(destination));
    if (at->volume) {
        const struct fill_target target = {at->volume, destination->directory,
                                           at->where->partition.geometry, at->image->image};
        return fill_volume(job, &target, err);
    }
    AUTO(sink_release) struct sink *sink = NULL;
    job->skips_unreadable_files = true;
    TRY(host_sink_open(&job->options, destination->directory, &sink, err));
    if (destination->name)
        host_sink_name_destination(sink, destination->name);
    copy_announce_size(job);
    return copy_run(job, sink, err);
}

bool check_not_an_image(const struct workspace *workspace, const char *path, struct error *err)
{
    struct os_status status;
    if (!os_path_status(path, &status) ||
        !(status.kind == OS_FILE || status.kind == OS_BLOCK_DEVICE))
        return true;
    if (workspace_has_image(workspace, &status, false))
        return fail(err, ERR_REFUSED, "%s: refusing to overwrite an image that this command reads",
                    path);
    /* A game's disk has no file system, so only its name says what it is. */
    bool is_image = format_type_for(&workspace->context, path) && status.size >= SECTOR_SIZE;
    if (!is_image && !disk_file_is_image(&workspace->context, path, &is_image, err))
        return fail_at(err, "%s: not overwritten, since it may be a disk image", path);
    return !is_image || fail(err, ERR_REFUSED, "%s: refusing to overwrite a disk image", path);
}
