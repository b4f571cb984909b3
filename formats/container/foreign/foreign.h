/* What we do not read, but can name in a refusal. */
#pragma once

#include "core/image/container.h"

extern const struct container foreign_container;

const char *foreign_name_file_system(struct dev *dev);
