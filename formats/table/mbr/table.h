#pragma once

#include "core/disk/table.h"

extern const struct table_driver mbr_table;
