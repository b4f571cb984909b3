/* Making writes outlast a power cut. These do nothing under `context->no_sync`. */
#pragma once

#include "core/base/context.h"
#include "core/os/os.h"

bool sync_contents(const struct context *context, struct os_file *file, struct error *err);
/* Makes the creation or removal of `path` last. */
bool sync_name(const struct context *context, const char *path, struct error *err);
/* For a step that cannot be taken back, and so must not be reported as a failure. */
void sync_name_or_warn(const struct context *context, const char *path);
