#include "cmd/cli/process.h"

#include "core/base/memory.h"

#include <stdio.h>

/* A global, since the allocator has no other way to reach it. */
static int failure_status = EXIT_FAILURE; /* NOLINT(*-avoid-non-const-global-variables) */

void process_set_failure_status(int status)
{
    failure_status = status;
}

void out_of_memory(void)
{
    fputs("platter: out of memory\n", stderr);
    _Exit(failure_status);
}
