/* The stores for an image that is one host file. For use within this folder. */
#pragma once

#include "core/image/container.h"

bool store_open(const struct context *context, const struct image_request *request,
                struct store **store, struct error *err);
