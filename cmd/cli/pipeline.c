#include "cmd/cli/pipeline.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/dev/reader.h"
#include "core/image/lock.h"

#include <poll.h>
#include <stdio.h>
#include <unistd.h>

static bool is_pipe(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
}

static bool reads_standard_input(const struct args *args)
{
    const char *source = args_value(args, "from");
    for (size_t i = 0; i < args->operands.count; i++)
        if (strcmp(args->operands.items[i], "-") == 0)
            return true;
    return source && strcmp(source, "-") == 0;
}

bool pipeline_take_input(const struct context *context, const struct args *args, const char *image,
                         struct error *err)
{
    if (!reads_standard_input(args) || !is_pipe(STDIN_FILENO))
        return true;
    /* By its first byte, a reader of the image has its lock. Only a signal ends this early. */
    (void)poll(&(struct pollfd){STDIN_FILENO, POLLIN}, 1, -1);
    TRY(progress(context, 0, err));
    if (!lock_is_held(image))
        return true;
    AUTO(fd_close) int copy = -1;
    uint64_t size = 0;
    TRY(spool_fd(context, STDIN_FILENO, "standard input", UINT64_MAX, &copy, &size, err));
    return dup2(copy, STDIN_FILENO) >= 0 || fail_errno(err, "standard input");
}

void pipeline_hold_output(void)
{
    const size_t size = 16 * MIB; /* only the pages that get used cost anything */
    if (is_pipe(STDOUT_FILENO))
        setvbuf(stdout, xmalloc(size), _IOFBF, size);
}
