#include "cmd/cli/command.h"
#include "core/base/text.h"
#include "core/fs/path.h"

#include <string.h>

static bool make_one(struct session *session, struct volume *volume, const char *path,
                     struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    AUTO_FREE char *name = NULL;
    struct node node = {.type = NODE_DIR};
    TRY(path_resolve_parent(volume, path, &trail, &name, err));
    if (!name)
        return fail(err, ERR_EXISTS, "%s%s: already exists", volume->place, path);
    if (!path_check_depth(trail.nodes.count, err) ||
        !volume_create(volume, trail_node(&trail), name, &node, NULL, err))
        return fail_at(err, "%s%s", volume->place, path);
    if (session->verbose)
        notify(&session->context, NOTICE_STEP, "created %s%s/", volume->place, path);
    return true;
}

static bool make_with_parents(struct session *session, struct volume *volume, const char *path,
                              struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    for (size_t end = strspn(path, "/"); path[end]; end += strspn(path + end, "/")) {
        end += strcspn(path + end, "/");
        AUTO_FREE char *prefix = xstrndup(path, end);
        if (!path_resolve(volume, prefix, PATH_FOLLOW, &trail, err))
            TRY(err->code == ERR_NOT_FOUND && make_one(session, volume, prefix, err));
        else if (trail_node(&trail)->type != NODE_DIR)
            return fail(err, ERR_EXISTS, "%s%s: exists, and is not a directory", volume->place,
                        prefix);
    }
    return true;
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    for (size_t i = 0; i < args->operands.count; i++) {
        struct spot spot;
        TRY(session_open_spot(session, args->operands.items[i], BARE_IS_PATH, IMAGE_WRITE, &spot,
                              err));
        TRY((args_flag(args, "parents") ? make_with_parents : make_one)(session, spot.volume,
                                                                        spot.path, err));
    }
    return true;
}

static const struct option_spec options[] = {
    {"parents", 'p', NULL, "make missing parents, and accept a directory that exists"},
    {"force"}, /* for the container */
    {NULL},
};

const struct command mkdir_command = {
    .name = "mkdir",
    .summary = "make directories in an image",
    .synopsis = "[OPTION]... LOC...",
    .details = "Example:\n"
               "  platter mkdir -p work.adf::devs/keymaps\n",
    .options = {options, writing_options, image_options, time_options},
    .least_operands = 1,
    .run = run,
};
