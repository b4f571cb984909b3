#include "formats/registry.h"

#include <stddef.h>

static const struct driver *const drivers[] = {
    NULL,
};

static const struct table_driver *const tables[] = {
    NULL,
};

static const struct container *const containers[] = {
    NULL,
};

const struct registry all_formats = {drivers, tables, containers};
