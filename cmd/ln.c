#include "cmd/cli/command.h"
#include "cmd/cli/destination.h"
#include "core/base/text.h"
#include "core/fs/link_target.h"
#include "core/fs/path.h"

/* A link that took the place of the file that it names would be all that is left of it. */
static bool check_not_circular(const struct destination *destination, const char *name,
                               struct error *err)
{
    AUTO_FREE char *path = path_join(destination->directory, name);
    return !path_is_circular(destination->spot.volume, path) ||
           fail(err, ERR_REFUSED, "it is that file already");
}

/* `object` is what a hard link names, and NULL for a symbolic link to `target`. */
static bool make_link(struct session *session, const struct destination *destination,
                      const char *target, struct node *object, const char *name, struct error *err)
{
    struct volume *volume = destination->spot.volume;
    AUTO_FREE struct trail trail = {0};
    TRY(path_resolve(volume, destination->directory, PATH_EXACT, &trail, err));
    const struct node *dir = trail_node(&trail);
    struct node node = {0};
    bool replaces_file = false;
    if (args_flag(&session->args, "force") && volume_lookup(volume, dir->id, name, &node, err)) {
        if (node.type == NODE_DIR && !node.hard_link)
            return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
        if (object && node.type == object->type && node.id == object->id)
            return fail(err, ERR_REFUSED, "it is that file already");
        TRY(volume_remove(volume, dir, &node, err));
        replaces_file = node.type == NODE_FILE;
    }
    node = (struct node){0};
    if (object) {
        node.attrs = object->attrs;
        return volume_link(volume, dir, name, object, &node, err);
    }
    /* Taken in the volume's own syntax, where "." and ".." navigate as they do everywhere. */
    AUTO_FREE char *posix =
        link_to_posix(*target ? volume->fs->limits.link_syntax : LINKS_POSIX, target);
    TRY(volume_symlink(volume, dir, name, posix, &node, err));
    return !replaces_file || check_not_circular(destination, node.name, err);
}

static bool link_to(struct session *session, const struct destination *destination,
                    const char *target, struct node *object, struct error *err)
{
    AUTO_FREE char *trimmed = path_trimmed(target);
    AUTO_FREE char *prefix = destination_prefix(destination);
    const char *name = destination->name ? destination->name : path_name(trimmed);
    if (path_is_dots(name))
        return fail(err, ERR_EXISTS, "%s%s: already exists", prefix, name);
    if (!make_link(session, destination, target, object, name, err))
        return fail_at(err, "%s%s", prefix, name);
    if (session->verbose)
        notify(&session->context, NOTICE_STEP, "%s%s %s %s", prefix, name, object ? "=>" : "->",
               target);
    return true;
}

static bool link_hard(struct session *session, const struct destination *destination,
                      const char *operand, struct error *err)
{
    struct spot spot;
    AUTO(string_list_free) string_list paths = {0};
    AUTO_FREE struct trail trail = {0};
    TRY(session_open_spot(session, operand, BARE_IS_PATH, IMAGE_READ, &spot, err));
    if (spot.volume != destination->spot.volume)
        return fail(err, ERR_UNSUPPORTED, "%s: a hard link cannot lead to another volume", operand);
    TRY(path_expand(spot.volume, spot.path, &paths, err));
    TRY(destination_accepts(destination, VEC_LAST(&session->args.operands), paths.count, false,
                            err));
    for (size_t i = 0; i < paths.count; i++) {
        TRY(path_resolve(spot.volume, paths.items[i], PATH_EXACT, &trail, err));
        TRY(link_to(session, destination, paths.items[i], trail_node(&trail), err));
    }
    return true;
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const char *last = VEC_LAST(&args->operands);
    const unsigned flags =
        args_flag(args, "no-target-directory") || args_flag(args, "N") ? DESTINATION_IS_NAME : 0;
    AUTO(destination_free) struct destination destination = {0};
    TRY(destination_in_volume(session, last, BARE_IS_LOCATION, flags, &destination, err));
    TRY(destination_accepts(&destination, last, args->operands.count - 1, false, err));
    for (size_t i = 0; i + 1 < args->operands.count; i++) {
        const char *target = args->operands.items[i];
        TRY(args_flag(args, "symbolic") ? link_to(session, &destination, target, NULL, err)
                                        : link_hard(session, &destination, target, err));
    }
    return true;
}

static const struct option_spec options[] = {
    {"symbolic", 's', NULL, "make a symbolic link; TARGET is then plain text"},
    {"force", 'f', NULL, "replace what has the link's name"},
    {"no-target-directory", 'T', NULL, "take LINK as the link's name, even if it is a directory"},
    {"N", 'n'},
    {NULL},
};

const struct command ln_command = {
    .name = "ln",
    .summary = "make links in an image",
    .synopsis = "[OPTION]... TARGET... LINK",
    .details =
        "On an Amiga volume, a symbolic link's target is an Amiga path; '../x' becomes '/x'.\n\n"
        "Examples:\n"
        "  platter ln -i work.adf c/list c/ls\n"
        "  platter ln -s Work:Tools hd.hdf::DH0:Tools\n",
    .options = {options, writing_options, image_options, time_options},
    .least_operands = 2,
    .run = run,
};
