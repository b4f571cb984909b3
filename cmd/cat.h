#pragma once

#include "cmd/cli/matches.h"

/* Sends a file, or what a link points to, to standard output. */
match_action print_file;
