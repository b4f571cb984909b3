#include "core/ops/volume_plan.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/copy/fill.h"
#include "core/disk/bad_blocks.h"
#include "core/os/contents.h"

#include <string.h>

void volume_settings_free(struct volume_settings *settings)
{
    for (size_t i = 0; i < settings->sources.count; i++)
        location_free(&settings->sources.items[i].location);
    free(settings->sources.items);
    string_list_free(&settings->options);
    copy_settings_free(&settings->copy);
}

bool volume_plan_start(struct workspace *workspace, const char *type,
                       const struct volume_settings *settings, struct volume_plan *plan,
                       struct error *err)
{
    struct format_request *request = &plan->format.request;
    plan->settings = settings;
    plan->missed_before = workspace->missed;
    transfer_start(workspace, &settings->copy, &plan->contents);
    TRY(format_plan_start(&workspace->context, type, &plan->format, err));
    for (size_t i = 0; i < settings->options.count; i++)
        TRY(format_plan_options(&plan->format, settings->options.items[i], err));
    request->label = settings->label;
    if (settings->boot_file)
        TRY(read_whole_file(settings->boot_file, MIB, &plan->boot_code, &request->boot_code_size,
                            err));
    request->boot_code = plan->boot_code;
    return true;
}

static void take_label(struct volume_plan *plan, const struct volume *source, const char *label)
{
    struct format_plan trial = plan->format;
    const char **planned = &plan->format.request.label;
    struct error why;
    trial.request.label = label;
    trial.request.label_implied = false;
    if (*planned && strcmp(*planned, label) == 0)
        return;
    if (*planned)
        error_set(&why, ERR_EXISTS, "an earlier source gave one");
    if (*planned || !format_try_in_memory(&trial, &why)) {
        notify(source->context, NOTICE_WARNING, "%s: its label \"%s\" is not kept: %s",
               source->place, label, why.message);
        return;
    }
    text_copy(plan->source_label, sizeof plan->source_label, label);
    *planned = plan->source_label;
}

static bool take_boot_code(struct volume_plan *plan, struct fs *source, struct error *err)
{
    struct format_request *request = &plan->format.request;
    struct format_plan trial = plan->format;
    AUTO_FREE uint8_t *code = NULL;
    size_t size = 0;
    TRY(!source->driver->read_boot_code ||
        source->driver->read_boot_code(source, &code, &size, err));
    if (!code || (request->boot_code && request->boot_code_size == size &&
                  memcmp(request->boot_code, code, size) == 0))
        return true;
    if (source->driver != plan->format.driver)
        return fail(err, ERR_UNSUPPORTED, "it was written for another file system than %s",
                    request->type->name);
    if (request->boot_code)
        return fail(err, ERR_EXISTS, "an earlier source gave some");
    trial.request.boot_code = code;
    trial.request.boot_code_size = size;
    TRY(format_try_in_memory(&trial, err));
    request->boot_code = plan->boot_code = code;
    request->boot_code_size = size;
    code = NULL;
    return true;
}

static bool has_custom_boot_code(const fact_list *facts)
{
    for (size_t i = 0; i < facts->count; i++)
        if (strcmp(facts->items[i].key, "boot_code") == 0)
            return strcmp(facts->items[i].text, "custom") == 0;
    return false;
}

static bool inherit_from(struct volume_plan *plan, struct volume *source, bool wants_label,
                         bool wants_boot_code, struct error *err)
{
    struct fs_info info;
    if (!volume_describe(source, &info, err)) {
        notify(source->context, NOTICE_WARNING, "%s: its label and boot code are not kept: %s",
               source->place, err->message);
        return err->code != ERR_INTERRUPTED;
    }
    AUTO_FREE fact_list facts = info.facts;
    if (wants_label && info.label[0])
        take_label(plan, source, info.label);
    const bool had_code = plan->boot_code != NULL;
    if (wants_boot_code && !take_boot_code(plan, source->fs, err))
        notify(source->context, NOTICE_WARNING, "%s: its boot code is not kept: %s", source->place,
               err->message);
    if (!had_code && plan->boot_code && has_custom_boot_code(&facts))
        notify(
            source->context, NOTICE_WARNING,
            "%s: its boot code is kept, but may load blocks that belong to no file, which are not",
            source->place);
    return true;
}

static bool add_source(struct transfer *contents, const struct fill_source *source, bool repeatable,
                       struct error *err)
{
    const char *path = source->host_path;
    struct volume_path at;
    struct os_status status;
    contents->layer++;
    if (!path)
        return workspace_open_path(contents->workspace, &source->location, IMAGE_READ, &at, err) &&
               transfer_add_matches(contents, &at, err);
    if (strcmp(path, "-") == 0 || !os_path_status(path, &status) || status.kind != OS_FOLDER)
        return transfer_add_archive(contents, path, repeatable, err);
    transfer_add(contents, &(struct origin){FROM_HOST, path, "", .follow = true});
    return true;
}

bool volume_plan_open_sources(struct volume_plan *plan, bool repeatable, struct error *err)
{
    const struct format_request given = plan->format.request;
    for (size_t i = 0; i < plan->settings->sources.count; i++)
        TRY(add_source(&plan->contents, &plan->settings->sources.items[i], repeatable, err));
    const origin_list *origins = &plan->contents.job.origins;
    for (size_t i = 0; i < origins->count; i++)
        if (origins->items[i].kind == FROM_VOLUME && !*origins->items[i].path)
            TRY(inherit_from(plan, origins->items[i].volume, !given.label,
                             !given.boot_code && !given.bootable, err));
    return true;
}

bool volume_plan_carry_out(struct volume_plan *plan, struct dev *dev, struct image *image,
                           const char *place, struct error *err)
{
    struct copy_job *job = &plan->contents.job;
    const struct geometry *geometry = &plan->format.request.geometry;
    const struct mount_request request = {job->options.context, dev, *geometry, MOUNT_WRITE};
    AUTO(volume_release) struct volume *volume = NULL;
    plan->contents.workspace->volume_reached = true;
    bad_blocks_pass_on(request.context, dev, &plan->format, place);
    if (!format_volume(&plan->format, dev, err))
        return fail_at(err, "%s", place);
    if (job->origins.count == 0)
        return true;
    if (!volume_mount(plan->format.driver, &request, place, &volume, err))
        return fail_at(err, "%s", place);
    job->destination = place;
    TRY(fill_volume(job, &(struct fill_target){volume, "", *geometry, image}, err));
    if (plan->replaces_data && plan->contents.workspace->missed > plan->missed_before)
        return fail(err, ERR_REFUSED,
                    "%s: not replaced, since part of the source could not be copied; "
                    "a new image takes what can be",
                    place);
    return volume_flush(volume, err) || fail_at(err, "%s", place);
}

void volume_plan_free(struct volume_plan *plan)
{
    format_plan_free(&plan->format);
    transfer_free(&plan->contents);
    free(plan->boot_code);
}
