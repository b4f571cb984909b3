#include "formats/registry.h"

#include "formats/archive/foreign/foreign.h"
#include "formats/archive/lha/lha.h"
#include "formats/archive/libarchive/formats.h"
#include "formats/container/anvil/anvil.h"
#include "formats/container/foreign/foreign.h"
#include "formats/container/gzip/gzip.h"
#include "formats/container/vhd/vhd.h"
#include "formats/container/xz/xz.h"
#include "formats/container/zip/zip.h"
#include "formats/fs/affs/affs.h"
#include "formats/fs/fsfs/fsfs.h"
#include "formats/fs/mcfs/mcfs.h"
#include "formats/fs/mothfs/mothfs.h"
#include "formats/fs/pfs3/pfs3.h"
#include "formats/table/mbr/table.h"
#include "formats/table/rdb/table.h"

#include <stddef.h>

static const struct driver *const drivers[] = {
    &affs_driver, &pfs3_driver, &mothfs_driver, &fsfs_driver, &mcfs_driver, NULL,
};

static const struct table_driver *const tables[] = {
    &rdb_table,
    &mbr_table,
    &anvil_table,
    NULL,
};

static const struct container *const containers[] = {
    &gzip_container, &xz_container,    &zip_container, &foreign_container,
    &vhd_container,  &anvil_container, NULL,
};

static const struct archive_format *const archives[] = {
    &lha_archives,
    &libarchive_archives,
    &foreign_archives,
    NULL,
};

const struct registry all_formats = {
    .drivers = drivers,
    .tables = tables,
    .containers = containers,
    .archives = archives,
    .name_foreign = foreign_name_file_system,
};
