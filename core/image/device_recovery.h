/* Finding the journals that belong to the medium in a block device, whatever its name is now. */
#pragma once

#include "core/image/commit.h"
#include "core/image/device.h"

/*
 * As commit_recover, but `*view` is opened here, once it is needed, if `view` is not NULL. With
 * `discard`, the medium's journals are set aside instead. Those of other media are left alone.
 */
bool device_recover(struct device *device, const struct locked_file *file, struct dev **view,
                    bool discard, struct error *err);
