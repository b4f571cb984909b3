#include "cmd/cli/session.h"

#include "cmd/cli/image_option.h"
#include "cmd/cli/pipeline.h"
#include "core/base/units.h"
#include "core/os/os.h"
#include "formats/registry.h"

#include <string.h>

static const char *from_environment(const char *name)
{
    const char *value = os_environment(name);
    return value && *value ? value : NULL;
}

static bool set_clock(struct context *context, struct error *err)
{
    const char *epoch = from_environment("SOURCE_DATE_EPOCH");
    context->reproducible = epoch != NULL;
    if (epoch)
        return parse_integer("SOURCE_DATE_EPOCH", epoch, 0, INT64_MAX, &context->now.seconds, err);
    context->now = os_now();
    return true;
}

static void show_notice(void *self, enum notice kind, const char *message)
{
    struct session *session = self;
    console_notice(&session->console, kind, message);
}

static void show_progress(void *self, uint64_t done, uint64_t expected)
{
    struct session *session = self;
    console_progress(&session->console, done, expected);
}

/* Adds what only a command line knows: that "-" is standard input, and whether --force is given. */
static bool before_open(void *self, struct image_request *request, struct error *err)
{
    const struct session *session = self;
    const bool piped = strcmp(request->path, "-") == 0;
    if (piped && request->access != IMAGE_READ)
        return fail(err, ERR_USAGE, "an image can be read from '-', but not written; name a file");
    if (piped && os_is_terminal(os_standard_input()))
        return fail(err, ERR_USAGE, "refusing to read an image from a terminal");
    if (request->access != IMAGE_READ)
        TRY(pipeline_take_input(&session->workspace.context, &session->args, request->path, err));
    if (piped)
        request->path = os_standard_input_path();
    request->force = args_flag(&session->args, "force");
    return true;
}

bool session_start(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const char *no_sync = from_environment("PLATTER_NO_SYNC");
    const struct context context = {
        .registry = &all_formats,
        .local_time = args_flag(args, "local-time"),
        .no_sync = args_flag(args, "no-sync") || (no_sync && strcmp(no_sync, "0") != 0),
        .dry_run = args_flag(args, "dry-run"),
        .interrupted = os_catch_signals(),
    };
    const struct front_end front_end = {
        .on_notice = show_notice,
        .on_progress = os_is_terminal(os_standard_error()) ? show_progress : NULL,
        .before_open = before_open,
        .self = session,
    };
    workspace_start(&session->workspace, &context, &front_end);
    session->workspace.verbose = args_flag(args, "verbose");
    return set_clock(&session->workspace.context, err) && image_option_check_early(session, err);
}

void session_start_silent(struct session *session)
{
    workspace_start(&session->workspace, &(struct context){.registry = &all_formats},
                    &(struct front_end){.before_open = before_open, .self = session});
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

bool session_open_path(struct session *session, const char *operand, enum bare_operand bare,
                       enum image_access access, struct volume_path *at, struct error *err)
{
    AUTO(location_free) struct location location = {0};
    return session_parse(session, operand, bare, &location, err) &&
           workspace_open_path(&session->workspace, &location, access, at, err);
}

bool session_default_to_image(struct session *session, const char *what, struct error *err)
{
    if (session->args.operands.count > 0)
        return true;
    if (!args_flag(&session->args, "image") && !from_environment("PLATTER_IMAGE"))
        return fail(err, ERR_USAGE, "missing operand: name %s", what);
    VEC_PUSH(&session->args.operands, "::");
    return true;
}

bool session_commit(struct session *session, struct error *err)
{
    return image_option_check(session, err) && workspace_commit(&session->workspace, err);
}

void session_report_failure(struct session *session, struct error *err)
{
    const struct workspace *workspace = &session->workspace;
    const bool writing =
        workspace->images.count > 0 && workspace->images.items[0]->access != IMAGE_READ;
    if (os_pipe_was_closed() && !writing)
        return; /* whoever read our output has seen enough */
    if (os_caught_signal())
        error_set(err, ERR_INTERRUPTED, "interrupted");
    if (err->code != ERR_USAGE)
        workspace_explain_outcome(workspace, err);
    console_notice(&session->console, NOTICE_MISSED, err->message);
}

void session_end(struct session *session)
{
    console_clear_progress(&session->console);
    workspace_free(&session->workspace);
    args_free(&session->args);
}
