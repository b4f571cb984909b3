/* Finds the store for a path: a folder's own, or that for a host file or block device. */
#pragma once

#include "core/image/container.h"

bool store_open(const struct context *context, const struct image_request *request,
                struct store **store, struct error *err);
