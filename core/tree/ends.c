#include "core/tree/ends.h"

void source_release(struct source **source)
{
    if (*source)
        (*source)->ops->close(*source);
    *source = NULL;
}

void sink_release(struct sink **sink)
{
    if (*sink)
        (*sink)->ops->close(*sink);
    *sink = NULL;
}
