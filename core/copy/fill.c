#include "core/copy/fill.h"

#include "core/base/bytes.h"
#include "core/copy/manifest.h"
#include "core/copy/volume_ends.h"
#include "core/dev/overlay.h"

/* Up to here everything goes through the journal: it is cheap, and deleted files stay intact. */
#define JOURNALLED_WHOLE (8 * MIB)

static bool copy_into(const struct copy_job *job, struct volume *volume, const char *path,
                      struct error *err)
{
    AUTO(sink_release) struct sink *sink = NULL;
    TRY(volume_sink_open(&job->options, volume, path, &sink, err));
    return copy_run(job, sink, err);
}

static bool is_small(const struct copy_job *job)
{
    uint64_t total = 0;
    for (size_t i = 0; i < job->origins.count; i++) {
        if (!job->origins.items[i].single_file)
            return false;
        total += LESSER(job->origins.items[i].size, JOURNALLED_WHOLE);
    }
    return total < JOURNALLED_WHOLE;
}

static bool run_trial(const struct copy_job *job, const struct fill_target *target,
                      struct error *err)
{
    const struct fs *fs = target->volume->fs;
    struct context muted;
    const struct copy_job trial = copy_trial(job, &muted);
    TRY(volume_flush(target->volume, err));
    AUTO(dev_release) struct dev *overlay = overlay_open(fs->dev);
    AUTO(volume_release) struct volume *volume = NULL;
    const struct mount_request request = {&muted, overlay, target->geometry, MOUNT_WRITE};
    TRY(volume_mount(fs->driver, &request, target->volume->place, &volume, err));
    return copy_into(&trial, volume, target->path, err) && volume_flush(volume, err);
}

/* If two sources want one name, their contents decide, so a second trial reads those files. */
static bool run_trials(const struct copy_job *job, const struct fill_target *target,
                       struct error *err)
{
    AUTO_FREE struct name_clashes clashes = {0};
    struct copy_job with_clashes = *job;
    with_clashes.options.clashes = &clashes;
    TRY(run_trial(&with_clashes, target, err));
    clashes.listed = true;
    return clashes.paths.count == 0 || run_trial(&with_clashes, target, err);
}

static bool fill_in_dry_run(const struct copy_job *job, const struct fill_target *target,
                            struct error *err)
{
    AUTO_FREE struct name_clashes clashes = {0};
    struct copy_job dry = *job;
    struct error ignored; /* the run that is shown will meet it again */
    dry.options.skip_contents = true;
    dry.options.clashes = &clashes;
    if (job->origins.count > 1 && copy_is_repeatable(job))
        run_trial(&dry, target, &ignored);
    clashes.listed = clashes.paths.count > 0;
    return copy_into(&dry, target->volume, target->path, err);
}

bool fill_volume(const struct copy_job *given, const struct fill_target *target, struct error *err)
{
    struct copy_job bounded = *given;
    const struct copy_job *job = &bounded;
    bounded.options.volume_size = target->volume->fs->dev->size;
    if (job->options.context->dry_run)
        return fill_in_dry_run(job, target, err);
    const bool direct = target->image && target->volume->fs->dev->size > JOURNALLED_WHOLE &&
                        !is_small(job) && image_write_free_space_directly(target->image);
    /* To follow an archive's links, all of it is unpacked first, even what is then left out. */
    const bool unbounded = job->options.dereference && !copy_takes_everything(&job->options);
    if ((direct || unbounded) && copy_is_repeatable(job))
        TRY(run_trials(job, target, err));
    copy_announce_size(job);
    return copy_into(job, target->volume, target->path, err);
}

struct sizing {
    struct copy_job job;
    struct format_plan plan;
    const char *place;
    struct manifest *manifest;
};

static bool try_size(const struct sizing *sizing, uint64_t size, struct error *err)
{
    const struct format_request *format = &sizing->plan.request;
    AUTO(dev_release) struct dev *blank = dev_blank(size);
    AUTO(dev_release) struct dev *scratch = overlay_open(blank);
    AUTO(volume_release) struct volume *volume = NULL;
    AUTO(sink_release) struct sink *sink = NULL;
    AUTO(source_release) struct source *source = manifest_replay(sizing->manifest);
    const struct mount_request request = {format->context, scratch, format->geometry, MOUNT_WRITE};
    if (!format_volume(&sizing->plan, scratch, err) ||
        !volume_mount(sizing->plan.driver, &request, sizing->place, &volume, err))
        return fail_at(err, "%s", sizing->place);
    TRY(volume_sink_open(&sizing->job.options, volume, "", &sink, err));
    return copy_source(&sizing->job, source, sink, err) && volume_flush(volume, err);
}

static bool size_fits(const struct sizing *sizing, uint64_t size, bool *fits, struct error *err)
{
    *fits = try_size(sizing, size, err);
    return *fits || err->code == ERR_NO_SPACE;
}

static bool search_size(const struct sizing *sizing, uint64_t *size, struct error *err)
{
    enum { PRECISION = 32, MAX_DOUBLINGS = 20 };
    const uint64_t unit = round_up(64 * KIB, GREATER(sizing->plan.driver->size_step, 1));
    uint64_t too_small = manifest_bytes(sizing->manifest) / unit * unit;
    const uint64_t slack = round_up(too_small / PRECISION + 1, unit);
    bool fits = false;
    for (unsigned doublings = 0; !fits; doublings++) {
        if (doublings == MAX_DOUBLINGS)
            return false; /* with the last trial's reason */
        *size = too_small + (slack << doublings);
        TRY(size_fits(sizing, *size, &fits, err));
        too_small = fits ? too_small : *size;
    }
    while (*size - too_small > GREATER(slack, *size / PRECISION)) {
        const uint64_t middle = too_small + (*size - too_small) / unit / 2 * unit;
        TRY(size_fits(sizing, middle, &fits, err));
        *(fits ? size : &too_small) = middle;
    }
    return true;
}

bool fill_find_size(const struct copy_job *job, const struct format_plan *plan, const char *place,
                    const uint64_t *preferred, size_t preferred_count, uint64_t *size,
                    struct error *err)
{
    struct context muted;
    AUTO(manifest_release) struct manifest *manifest = NULL;
    struct sizing sizing = {copy_trial(job, &muted), *plan, place};
    sizing.plan.request.context = &muted;
    TRY(manifest_record(&sizing.job, &manifest, err));
    sizing.manifest = manifest;
    sizing.job.options.excluded = (string_list){0}; /* the manifest holds only what is left */

    bool fits = false;
    for (size_t i = 0; !fits && i < preferred_count; i++) {
        *size = preferred[i];
        TRY(size_fits(&sizing, *size, &fits, err));
    }
    return fits || search_size(&sizing, size, err);
}
