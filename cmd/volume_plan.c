#include "cmd/volume_plan.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/copy/fill.h"

#include <string.h>

const struct option_spec format_options[] = {
    {"label", 'L', "LABEL", "the volume's name"},
    {"option", 'O', "K=V,...", "settings of the type; may be repeated"},
    {"boot", 0, "FILE", "install boot code"},
    {"from", 0, "SOURCE", "fill it from a directory, an archive or a place in an image"},
    {NULL},
};

bool volume_plan_start(struct session *session, const char *type, struct volume_plan *plan,
                       struct error *err)
{
    const struct args *args = &session->args;
    struct format_request *request = &plan->format.request;
    TRY(transfer_start(session, &plan->contents, err));
    TRY(format_plan_start(&session->context, type, &plan->format, err));
    size_t position = 0;
    for (const char *text = NULL; (text = args_next_value(args, "option", &position)) != NULL;)
        TRY(format_plan_options(&plan->format, text, err));
    request->label = args_value(args, "label");
    const char *boot = args_value(args, "boot");
    if (boot)
        TRY(read_whole_file(boot, MIB, &plan->boot_code, &request->boot_code_size, err));
    request->boot_code = plan->boot_code;
    return true;
}

bool volume_plan_open_source(struct volume_plan *plan, bool repeatable, struct error *err)
{
    struct transfer *contents = &plan->contents;
    const char *source = args_value(&contents->session->args, "from");
    struct stat status;
    if (!source)
        return true;
    if (is_location(source))
        return transfer_add_location(contents, source, err);
    if (strcmp(source, "-") == 0 || stat(source, &status) != 0 || !S_ISDIR(status.st_mode))
        return transfer_add_archive(contents, source, repeatable, err);
    transfer_add(contents, &(struct origin){FROM_HOST, source, "", .follow = true});
    return true;
}

bool volume_plan_carry_out(struct volume_plan *plan, struct dev *dev,
                           const struct geometry *geometry, struct image *image, const char *place,
                           struct error *err)
{
    struct copy_job *job = &plan->contents.job;
    const struct mount_request request = {job->options.context, dev, *geometry, MOUNT_WRITE};
    AUTO(volume_release) struct volume *volume = NULL;
    plan->format.request.geometry = *geometry;
    if (!format_volume(&plan->format, dev, err))
        return fail_at(err, "%s", place);
    if (job->origins.count == 0)
        return true;
    if (!volume_mount(plan->format.driver, &request, place, &volume, err))
        return fail_at(err, "%s", place);
    job->destination = place;
    TRY(fill_volume(job, &(struct fill_target){volume, "", *geometry, image}, err));
    if (plan->replaces_data && plan->contents.session->console.missed)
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
