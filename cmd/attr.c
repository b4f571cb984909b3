#include "cmd/cli/command.h"
#include "cmd/cli/matches.h"
#include "cmd/cli/mode.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/path.h"
#include "core/fs/walk.h"

#include <string.h>

struct changes {
    struct attrs attrs;         /* `present` says what to set */
    const char *protect, *mode; /* these can be relative, and so are read for each file */
    const char *label;
    int64_t name_max;
    bool recursive;
};

static bool parse_owner(const char *text, struct attrs *attrs, struct error *err)
{
    const char *colon = strchr(text, ':');
    if (!colon)
        return fail(err, ERR_USAGE, "'%s' is not an owner; write UID:GID", text);
    AUTO_FREE char *user = xstrndup(text, (size_t)(colon - text));
    int64_t uid = 0;
    int64_t gid = 0;
    TRY(parse_integer("the user id", user, 0, UINT32_MAX, &uid, err));
    TRY(parse_integer("the group id", colon + 1, 0, UINT32_MAX, &gid, err));
    attrs->uid = (uint32_t)uid;
    attrs->gid = (uint32_t)gid;
    return true;
}

static bool parse_changes(const struct session *session, struct changes *changes, struct error *err)
{
    const struct args *args = &session->args;
    const char *comment = args_value(args, "comment");
    const char *date = args_value(args, "date");
    const char *owner = args_value(args, "owner");
    const char *name_max = args_value(args, "namelen");
    struct attrs *attrs = &changes->attrs;
    changes->protect = args_value(args, "protect");
    changes->mode = args_value(args, "mode");
    changes->label = args_value(args, "label");
    changes->recursive = args_flag(args, "recursive");
    attrs->present = (changes->protect ? ATTR_PROTECTION : 0U) | (changes->mode ? ATTR_MODE : 0U) |
                     (comment ? ATTR_COMMENT : 0U) | (date ? ATTR_MTIME : 0U) |
                     (owner ? ATTR_OWNER : 0U);
    if (!attrs->present && !changes->label && !name_max)
        return fail(err, ERR_USAGE,
                    "nothing to change; see 'platter attr --help', or 'platter ls -l' to look");

    TRY(!changes->protect || protection_parse(changes->protect, &attrs->protection, err));
    TRY(!changes->mode || mode_parse(changes->mode, false, &attrs->mode, err));
    TRY(!owner || parse_owner(owner, attrs, err));
    TRY(!name_max || parse_integer("--namelen", name_max, 1, UINT16_MAX, &changes->name_max, err));
    if (date && strcmp(date, "now") == 0)
        attrs->mtime = session->context.now;
    else if (date)
        TRY(stamp_parse(date, session->context.local_time, &attrs->mtime, err));
    if (comment && !text_copy(attrs->comment, sizeof attrs->comment, comment))
        return fail(err, ERR_NAME, "the comment is too long: %zu characters", utf8_count(comment));
    return true;
}

static bool change_volume(struct volume *volume, const struct changes *changes, struct error *err)
{
    struct fs *fs = volume->fs;
    TRY(!changes->label || volume_set_label(volume, changes->label, err));
    if (changes->name_max == 0)
        return true;
    if (!fs->driver->set_name_max)
        return fail(err, ERR_UNSUPPORTED, "the length of names is fixed on %s", fs->driver->name);
    return volume_begin_change(volume, err) &&
           fs->driver->set_name_max(fs, (uint32_t)changes->name_max, err);
}

/* What was asked for by name is refused, not dropped, where it has no place. */
static bool check_storable(const struct volume *volume, const struct changes *changes, bool root,
                           struct error *err)
{
    const struct limits *limits = &volume->fs->limits;
    const struct attrs *attrs = &changes->attrs;
    unsigned lacking = volume_cannot_hold(volume, attrs);
    if (attrs->mode & ~limits->mode_mask)
        lacking |= ATTR_MODE;
    const bool only_root = !lacking && root && !changes->recursive;
    if (only_root)
        lacking = attrs->present & ~limits->root_attributes;
    AUTO_FREE char *names = attrs_names(lacking);
    if (lacking)
        return fail(err, ERR_UNSUPPORTED, "%s%s has no place for %s%s",
                    only_root ? "the root of " : "", volume->fs->driver->name,
                    lacking & limits->attributes && !only_root ? "such " : "", names);
    if (attrs->present & ATTR_MTIME &&
        (attrs->mtime.seconds < limits->earliest || attrs->mtime.seconds > limits->latest))
        notify(volume->context, NOTICE_WARNING, "%s: the date is clamped to %s", volume->place,
               stamp_plain(volume_fit_time(volume, attrs->mtime)).text);
    return true;
}

static bool change_node(struct volume *volume, const struct changes *changes, struct node node,
                        struct error *err)
{
    struct attrs attrs = changes->attrs;
    TRY(!node.linked || volume_refresh(volume, &node, err));
    if (changes->protect) {
        attrs.protection = node.attrs.protection;
        TRY(protection_parse(changes->protect, &attrs.protection, err));
    }
    if (changes->mode) {
        attrs.mode = attrs_host_mode(&node.attrs, node.type == NODE_DIR);
        TRY(mode_parse(changes->mode, node.type == NODE_DIR, &attrs.mode, err));
    }
    return volume_set_attrs(volume, &node, &attrs, err);
}

static bool change_match(struct session *session, const struct spot *spot, const char *path,
                         void *data, struct error *err)
{
    const struct changes *changes = data;
    struct volume *volume = spot->volume;
    if (!check_storable(volume, changes, !*path, err) || !change_volume(volume, changes, err))
        return fail_at(err, "%s%s", volume->place, path);
    AUTO_FREE struct trail trail = {0};
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    AUTO(walk_release) struct walk *walk = walk_open(volume, trail_node(&trail), path, false);
    for (const struct walk_step *step = NULL;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            return true;
        if (!change_node(volume, changes, step->node, err))
            return fail_at(err, "%s%s", volume->place, step->path);
        if (session->verbose)
            notify(&session->context, NOTICE_STEP, "changed %s%s", volume->place, step->path);
        if (!changes->recursive)
            return true;
    }
}

static bool run(struct session *session, struct error *err)
{
    struct changes changes = {0};
    TRY(parse_changes(session, &changes, err));
    TRY(default_to_image(session, "a place in an image", err));
    return change_matches(session, change_match, &changes, err);
}

static const struct option_spec options[] = {
    {"recursive", 'R', NULL, "change everything below a directory too"},
    {"protect", 0, "BITS", "Amiga protection: -s--rwed or rwed sets it, +s or -wd changes it"},
    {"mode", 0, "MODE", "Unix permissions: 644 or u+x"},
    {"owner", 0, "UID:GID", "the owner, as two numbers"},
    {"comment", 0, "TEXT", "the file comment; an empty one removes it"},
    {"date", 0, "DATE", "'1994-01-31 12:00:00', @SECONDS or now"},
    {"label", 0, "NAME", "the volume's label"},
    {"namelen", 0, "N", "raise the longest name that the volume takes"},
    {NULL},
};

const struct command attr_command = {
    .name = "attr",
    .summary = "change attributes, comments, dates and labels",
    .synopsis = "[OPTION]... LOC...",
    .details = "A link is changed itself, not what it points to.\n\n"
               "Examples:\n"
               "  platter attr --protect +s work.adf::s/startup-sequence\n"
               "  platter attr --comment 'version 2' --date 1994-01-31 work.adf::game\n"
               "  platter attr --label Workbench work.adf\n",
    .options = {options, writing_options, image_options, time_options},
    .run = run,
};
