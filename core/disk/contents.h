/* What a device, a partition or a host file holds: the guards that come before overwriting it. */
#pragma once

#include "core/disk/disk.h"

/* As disk_recognise, but a weak match will do: what is left of a damaged one counts. */
const char *disk_recognise_remains(const struct context *context, struct dev *dev,
                                   const struct geometry *geometry);

/*
 * ERR_REFUSED, saying what is there, unless a range of `disk` shows no sign of holding anything
 * and lies in no other volume and no table. A large range is judged by samples.
 */
bool disk_check_blank(const struct context *context, struct dev *disk, const struct partition *area,
                      struct error *err);
/* The same for a partition that has just been entered in the table on `disk`. */
bool disk_check_vacant(const struct context *context, struct dev *disk,
                       const struct partition *added, struct error *err);
/* Whether a device holds anything but zeros or a formatter's filler. A large one is sampled. */
bool disk_holds_data(const struct context *context, struct dev *dev, bool *holds,
                     struct error *err);

/*
 * For a partition in which no file system can be mounted: whether its type stands for one of ours
 * and it holds data. If not, it was never formatted, or is foreign.
 */
bool disk_volume_is_destroyed(const struct disk *disk, const struct disk_volume *volume,
                              bool *destroyed, struct error *err);

/*
 * Whether a host file holds a table or a file system, however damaged, packed or foreign. It fails
 * if it cannot tell, with a message that leaves the file's name to the caller.
 */
bool disk_file_is_image(const struct context *context, const char *path, bool *is_image,
                        struct error *err);
