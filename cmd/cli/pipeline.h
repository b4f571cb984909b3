/* Avoids a deadlock in a pipeline that has platter at both ends, on the same image. */
#pragma once

#include "cmd/cli/args.h"
#include "core/base/context.h"

/*
 * Before a writer locks `image`: if it reads standard input and someone holds the lock, that may be
 * whoever feeds it, so the input is first taken whole into a scratch file.
 */
bool pipeline_take_input(const struct context *context, const struct args *args, const char *image,
                         struct error *err);
/* If standard output is a pipe, buffers up to 16 MiB, so that our locks can be released first. */
void pipeline_hold_output(void);
