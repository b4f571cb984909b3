#include "formats/registry.h"

#include "formats/affs/affs.h"
#include "formats/anvil/anvil.h"
#include "formats/compressed/compressed.h"
#include "formats/foreign/foreign.h"
#include "formats/fsfs/fsfs.h"
#include "formats/mbr/table.h"
#include "formats/mcfs/mcfs.h"
#include "formats/mothfs/mothfs.h"
#include "formats/pfs3/pfs3.h"
#include "formats/rdb/table.h"
#include "formats/vhd/vhd.h"
#include "formats/zip/zip.h"

#include <stddef.h>

static const struct driver *const drivers[] = {
    &affs_driver, &pfs3_driver, &mothfs_driver, &fsfs_driver, &mcfs_driver, NULL,
};

static const struct table_driver *const tables[] = {
    &rdb_table,
    &mbr_table,
    &world_table,
    NULL,
};

static const struct container *const containers[] = {
    &gzip_container, &xz_container,    &zip_container, &foreign_container,
    &vhd_container,  &world_container, NULL,
};

const struct registry all_formats = {drivers, tables, containers, name_foreign_file_system};
