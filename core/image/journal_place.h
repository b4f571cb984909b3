/* Where an image's journal is kept: beside it, or else under $XDG_STATE_HOME. */
#pragma once

#include "core/base/memory.h"
#include "core/image/staged.h"
#include "core/os/os.h"

struct journal_place {
    char *beside;   /* NULL for a block device */
    char *in_state; /* NULL for a user without a home */
};

/* Adds the paths of the files in the state folder that fit a shell's pattern. */
bool journal_list_in_state(const char *pattern, string_list *paths, struct error *err);

struct journal_place journal_place_of(const char *real_path, bool is_device);
void journal_place_free(struct journal_place *place);

/* The path of a journal that is there, or NULL. */
const char *journal_find(const struct journal_place *place);
/* Starts a new journal, which those who can read `image` can read. */
bool journal_stage(const struct context *context, const struct journal_place *place,
                   const struct os_status *image, struct staged_file **file, struct error *err);
/* Renames any journal, and tells the user. An alien is another file with a journal's name. */
bool journal_set_aside(const struct context *context, const struct journal_place *place,
                       bool even_if_alien, struct error *err);
/* The same for a journal of any kind that is known to be at `path`. */
bool journal_rename_aside(const struct context *context, const char *path, struct error *err);
