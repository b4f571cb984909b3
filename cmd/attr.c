#include "cmd/cli/command.h"
#include "cmd/cli/matches.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/ops/attributes.h"
#include "core/ops/mode.h"
#include "core/os/typed_date.h"

#include <string.h>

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

static bool parse_changes(const struct session *session, struct attribute_changes *changes,
                          struct error *err)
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
        attrs->mtime = session->workspace.context.now;
    else if (date)
        TRY(stamp_parse(date, session->workspace.context.local_time, &attrs->mtime, err));
    if (comment && !text_copy(attrs->comment, sizeof attrs->comment, comment))
        return fail(err, ERR_NAME, "the comment is too long: %zu characters", utf8_count(comment));
    return true;
}

static bool change_match(struct session *session, const struct volume_path *at, const char *path,
                         void *changes, struct error *err)
{
    return change_attributes(&session->workspace, at->volume, path, changes, err);
}

static bool run(struct session *session, struct error *err)
{
    struct attribute_changes changes = {0};
    TRY(parse_changes(session, &changes, err));
    TRY(session_default_to_image(session, "a place in an image", err));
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
