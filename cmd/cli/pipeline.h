/* Keeping a pipeline that has platter at both ends, on one image, from waiting for itself. */
#pragma once

#include "cmd/cli/args.h"
#include "core/base/context.h"

/*
 * Before a writer locks `image`: if it reads standard input and someone holds the lock, that may be
 * whoever feeds it, so the input is first taken whole into a scratch file.
 */
bool pipeline_take_input(const struct context *context, const struct args *args, const char *image,
                         struct error *err);
/* For a listing: keeps it from a pipe until the images are closed, up to a size. */
void pipeline_hold_output(void);
