/* What a command line needs to know about its standard files, beyond os.h. */
#pragma once

#include <stdbool.h>

/* A path that opens standard input, for functions that take no open file. */
const char *os_standard_input_path(void);
/* Whether the caught signal says that nobody reads a pipe of ours any longer. */
bool os_pipe_was_closed(void);
