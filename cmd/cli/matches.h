/* Running a command's work on everything that its operands match. */
#pragma once

#include "cmd/cli/session.h"

/* `path` is exact. Messages name their place. */
typedef bool match_action(struct session *session, const struct volume_path *at, const char *path,
                          void *data, struct error *err);

/* Goes on past an operand or a match that fails. */
bool read_matches(struct session *session, match_action *action, void *data, struct error *err);
/* The same, for an action that puts work off: `finish` runs before any image is closed. */
bool read_matches_then(struct session *session, match_action *action,
                       bool (*finish)(struct session *session, void *data, struct error *err),
                       void *data, struct error *err);
/* Stops at the first failure, so that the whole command is rolled back. */
bool change_matches(struct session *session, match_action *action, void *data, struct error *err);
