#include "core/base/losses.h"

#include "core/base/text.h"

bool losses_are_possible(const struct context *context)
{
    return context->losses && context->losses->possible;
}

void losses_watch(const struct context *context)
{
    if (!losses_are_possible(context))
        return;
    context->losses->watching = true;
    context->losses->first.length = 0;
}

const struct loss *losses_end_watch(const struct context *context)
{
    if (!losses_are_possible(context))
        return NULL;
    context->losses->watching = false;
    return context->losses->first.length > 0 ? &context->losses->first : NULL;
}

void losses_announce(const struct context *context)
{
    if (context->losses)
        context->losses->possible = true;
}

bool losses_are_wanted(const struct context *context)
{
    return context->losses && context->losses->watching && context->losses->first.length == 0;
}

void losses_note(const struct context *context, const void *bytes, size_t length, const char *text)
{
    if (!losses_are_wanted(context))
        return;
    struct loss *first = &context->losses->first;
    *first = (struct loss){bytes, length};
    text_copy(first->text, sizeof first->text, text);
}
