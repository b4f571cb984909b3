/*
 * To cp, mv, rm and ln on the host, -i means "ask first". Here it takes the next word as an image,
 * so a command in which that word plays no part is refused, unless it really is an image.
 */
#pragma once

#include "cmd/cli/session.h"

/* Before the command runs: refuses if each operand names an image of its own. */
bool image_option_check_early(const struct session *session, struct error *err);
/* Once every operand has been parsed, and before anything is changed. */
bool image_option_check(const struct session *session, struct error *err);
