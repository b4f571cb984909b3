#include "cmd/cli/matches.h"

#include "core/fs/path.h"

bool default_to_image(struct session *session, const char *what, struct error *err)
{
    const char *variable = getenv("PLATTER_IMAGE");
    if (session->args.operands.count > 0)
        return true;
    if (!args_flag(&session->args, "image") && !(variable && *variable))
        return fail(err, ERR_USAGE, "missing operand: name %s", what);
    VEC_PUSH(&session->args.operands, "::");
    return true;
}

static bool visit_operand(struct session *session, const char *operand, enum image_access access,
                          match_action *action, void *data, struct error *err)
{
    struct spot spot;
    AUTO(string_list_free) string_list paths = {0};
    TRY(session_open_spot(session, operand, BARE_IS_LOCATION, access, &spot, err));
    TRY(path_expand(spot.volume, spot.path, &paths, err));
    for (size_t i = 0; i < paths.count; i++)
        if (!action(session, &spot, paths.items[i], data, err))
            TRY(access == IMAGE_READ && session_skip(session, err));
    return true;
}

bool read_matches(struct session *session, match_action *action, void *data, struct error *err)
{
    return read_matches_then(session, action, NULL, data, err);
}

bool read_matches_then(struct session *session, match_action *action,
                       bool (*finish)(struct session *session, void *data, struct error *err),
                       void *data, struct error *err)
{
    enum { MOST_KEPT_OPEN = 8 }; /* there may be thousands of images, each with a descriptor */
    for (size_t i = 0; i < session->args.operands.count; i++) {
        if (!visit_operand(session, session->args.operands.items[i], IMAGE_READ, action, data, err))
            TRY(session_skip(session, err));
        if (session->images.count > MOST_KEPT_OPEN) {
            TRY(!finish || finish(session, data, err));
            session_close_images(session);
        }
    }
    return !finish || finish(session, data, err);
}

bool change_matches(struct session *session, match_action *action, void *data, struct error *err)
{
    for (size_t i = 0; i < session->args.operands.count; i++)
        TRY(visit_operand(session, session->args.operands.items[i], IMAGE_WRITE, action, data,
                          err));
    return true;
}
