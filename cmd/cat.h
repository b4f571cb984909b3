#pragma once

#include "cmd/matches.h"

/* Sends a file, or what a link points to, to standard output. */
match_action print_file;
