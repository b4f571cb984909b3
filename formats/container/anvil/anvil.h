/* A Minecraft world as the container of MCFS volumes. See platter-world(5). */
#pragma once

#include "core/disk/table.h"
#include "core/image/container.h"

extern const struct container anvil_container;
/* Reads the index that the container puts before its volumes when it has several. */
extern const struct table_driver anvil_table;
