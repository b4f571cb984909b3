/* One run of a command: its arguments, its console, and the workspace that holds its images. */
#pragma once

#include "cmd/cli/args.h"
#include "cmd/view/console.h"
#include "core/ops/workspace.h"

struct session {
    struct args args;
    const char *called_type; /* TYPE when called as mkfs.TYPE or fsck.TYPE; or NULL */
    struct console console;
    struct workspace workspace;
    bool image_option_used; /* by an operand that has been parsed */
    int status;             /* for a command that has more to say than success or failure */
};

/* Starts the workspace from the shared options and the environment. */
bool session_start(struct session *session, struct error *err);
/* Starts a workspace that says nothing, and reads neither of those. */
void session_start_silent(struct session *session);
/* workspace_commit, unless -i was given by mistake: see image_option.h. */
bool session_commit(struct session *session, struct error *err);
/* Prints the error, with what became of the images. */
void session_report_failure(struct session *session, struct error *err);
void session_end(struct session *session);

/* These take the image from -i or $PLATTER_IMAGE where the operand names none. */
bool session_parse(struct session *session, const char *operand, enum bare_operand bare,
                   struct location *location, struct error *err);
/* For an operand that is an image or one of its volumes, and so can have no path. */
bool session_parse_image(struct session *session, const char *operand, struct location *location,
                         struct error *err);
/* Parses an operand, and mounts the volume that it names. */
bool session_open_path(struct session *session, const char *operand, enum bare_operand bare,
                       enum image_access access, struct volume_path *at, struct error *err);
/* With no operand, -i or $PLATTER_IMAGE stands for one. `what` says what is missing otherwise. */
bool session_default_to_image(struct session *session, const char *what, struct error *err);
