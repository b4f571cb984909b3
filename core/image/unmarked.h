/*
 * The journals that version 0.1.0 left for devices. It named them after the device's path, as it
 * does a file's, and set no mark; so a medium counts as theirs if they find it half changed.
 */
#pragma once

#include "core/image/device_search.h"

/* The backslash keeps a trigraph out. */
#define UNMARKED_JOURNAL_PATTERN "???????????????\?-journal"

bool unmarked_recover(struct search *self, const char *path, struct error *err);
/* Call this after a commit, so that none of them takes the result for a change that was cut off. */
void unmarked_note_finished(struct device *device, const struct locked_file *file);
