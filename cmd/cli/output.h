/* Sending the contents of files to standard output. */
#pragma once

#include "cmd/cli/matches.h"

/* Whether standard output is one of the open images, as after ">> IMAGE". */
bool output_is_image(const struct session *session);
/* Sends a file, or what a link points to. */
match_action print_file;
