/* What a repair does to the names and bytes that a reader can reach. */
#pragma once

#include "core/fs/volume.h"

/* What became of one entry. */
struct entry_loss {
    char *path;
    char *new_path; /* where the object is, if its path is gone; or NULL */
    bool path_gone;
    bool was_readable;
    uint64_t size, bytes_cut, bytes_changed;
    extent_list blocks; /* where the bytes that are cut or changed used to lie */
};

typedef VEC(struct entry_loss) loss_list;

/*
 * Compares the volume on `request->dev` with the same as seen through `overlay`, which lies on that
 * device, and appends the entries that have lost something.
 */
bool effect_on_volume(const struct driver *driver, const struct mount_request *request,
                      struct dev *overlay, loss_list *losses, struct error *err);
/*
 * Whether a reader has lost anything. A file that could not be read before can lose only its name.
 */
bool loss_was_within_reach(const struct entry_loss *loss);
/* A message for the user; the caller frees it. */
char *loss_describe(const struct entry_loss *loss);
void loss_list_free(loss_list *losses);
