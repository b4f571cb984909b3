#include "core/os/standard_files.h"

#include "core/os/os.h"

#include <signal.h>

const char *os_standard_input_path(void)
{
    return "/dev/stdin";
}

bool os_pipe_was_closed(void)
{
    return os_caught_signal() == SIGPIPE;
}
