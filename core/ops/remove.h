/* Removing by pattern. */
#pragma once

#include "core/fs/remove_tree.h"
#include "core/ops/workspace.h"

/* Removes everything that a path matches. With `how->force`, it need not match anything. */
bool remove_matches(const struct volume_path *at, const struct removal *how, struct error *err);
