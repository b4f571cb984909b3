#include "core/base/context.h"

#include "core/base/memory.h"

void notify(const struct context *context, enum notice kind, const char *format, ...)
{
    if (!context->on_notice)
        return;
    AUTO_FREE char *message = NULL;
    FORMAT_ARGUMENTS(message, format);
    context->on_notice(context->listener, kind, message);
}

bool progress(const struct context *context, uint64_t bytes_done, struct error *err)
{
    if (context->interrupted && *context->interrupted)
        return fail(err, ERR_INTERRUPTED, "interrupted");
    if (context->on_progress && bytes_done > 0)
        context->on_progress(context->listener, bytes_done, 0);
    return true;
}

void progress_expect(const struct context *context, uint64_t bytes)
{
    if (context->on_progress)
        context->on_progress(context->listener, 0, bytes);
}

struct context context_muted(const struct context *context)
{
    struct context muted = *context;
    muted.on_notice = NULL;
    muted.on_progress = NULL;
    return muted;
}
