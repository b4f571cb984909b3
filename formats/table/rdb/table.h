#pragma once

#include "core/disk/table.h"

extern const struct table_driver rdb_table;
