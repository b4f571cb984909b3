/* A copy's entries without their contents, kept so that trials need not read the source again. */
#pragma once

#include "core/copy/engine.h"

struct manifest;

/* Release the manifest after a failure too. */
bool manifest_record(const struct copy_job *trial, struct manifest **manifest, struct error *err);
/* Only for a copy with `skip_contents`. */
struct source *manifest_replay(const struct manifest *manifest);
uint64_t manifest_bytes(const struct manifest *manifest);
/* For AUTO(manifest_release). */
void manifest_release(struct manifest **manifest);
