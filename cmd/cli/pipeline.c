#include "cmd/cli/pipeline.h"

#include "core/base/bytes.h"
#include "core/dev/reader.h"
#include "core/image/lock.h"

#include <stdio.h>

static bool is_pipe(struct os_file *file)
{
    struct os_status status;
    return os_file_status(file, &status) && (status.kind == OS_PIPE || status.kind == OS_SOCKET);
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
    if (!reads_standard_input(args) || !is_pipe(os_standard_input()))
        return true;
    /* If what feeds us reads the image, it has the lock before it sends its first byte. */
    os_wait_for_input(os_standard_input());
    TRY(progress(context, 0, err));
    if (!lock_is_held(image))
        return true;
    AUTO(os_release) struct os_file *copy = NULL;
    uint64_t size = 0;
    TRY(spool_file(context, os_standard_input(), "standard input", UINT64_MAX, &copy, &size, err));
    return os_replace_standard_input(copy) || fail_errno(err, "standard input");
}

void pipeline_hold_output(void)
{
    const size_t size = 16 * MIB; /* only the pages that get used cost anything */
    if (is_pipe(os_standard_output()))
        setvbuf(stdout, xmalloc(size), _IOFBF, size);
}
