/* The options and operands of the commands that copy, and of those that make a volume. */
#pragma once

#include "cmd/cli/session.h"
#include "core/ops/volume_plan.h"

/* Free what these fill after a failure too. */
bool read_copy_settings(const struct args *args, struct copy_settings *settings, struct error *err);
bool read_volume_settings(struct session *session, struct volume_settings *settings,
                          struct error *err);
/* transfer_start, with the command's copy settings. */
bool start_transfer(struct session *session, struct transfer *transfer, struct error *err);
/* Opens an operand's volume for writing, and then calls destination_in_volume. */
bool open_destination(struct session *session, const char *operand, enum bare_operand bare,
                      unsigned flags, struct destination *destination, struct error *err);
/* The same for an operand with "::". Any other is on the host. */
bool open_destination_anywhere(struct session *session, const char *operand, unsigned flags,
                               struct destination *destination, struct error *err);
