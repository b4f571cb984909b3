#include "cmd/cli/matches.h"

#include "core/fs/path.h"

static bool visit_operand(struct session *session, const char *operand, enum image_access access,
                          match_action *action, void *data, struct error *err)
{
    struct volume_path at;
    AUTO(string_list_free) string_list paths = {0};
    TRY(session_open_path(session, operand, BARE_IS_LOCATION, access, &at, err));
    TRY(path_expand(at.volume, at.path, &paths, err));
    for (size_t i = 0; i < paths.count; i++)
        if (!action(session, &at, paths.items[i], data, err))
            TRY(access == IMAGE_READ && workspace_skip(&session->workspace, err));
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
    enum { MOST_KEPT_OPEN = 8 }; /* there may be thousands of images, each an open file */
    for (size_t i = 0; i < session->args.operands.count; i++) {
        if (!visit_operand(session, session->args.operands.items[i], IMAGE_READ, action, data, err))
            TRY(workspace_skip(&session->workspace, err));
        if (session->workspace.images.count > MOST_KEPT_OPEN) {
            TRY(!finish || finish(session, data, err));
            workspace_close_images(&session->workspace);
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
