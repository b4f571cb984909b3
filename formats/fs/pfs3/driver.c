/* The driver's table of operations. */
#include "core/amiga/dos_type.h"
#include "formats/fs/pfs3/pfs3.h"

#include "formats/fs/pfs3/checker.h"

static const struct fs_type types[] = {
    {.name = "pfs3", .dos_type = DOS_TYPE_PFS3},
    {.name = "pds3", .dos_type = DOS_TYPE_PDS3},
    {NULL},
};

static void unmount(struct fs *fs)
{
    struct pfs3 *self = pfs3_of(fs);
    pfs3_free_checker(self->checker);
    bitmap_close(self->reserved);
    free(self->corrections.items);
    map_free(&self->table_blocks);
    map_free(&self->updated_tables);
    free(self->freed_anodes.items);
    bitset_free(&self->shrunk_anode_blocks);
    bitset_free(&self->claimed_anodes);
    map_free(&self->entry_blocks);
    map_free(&self->link_before);
    map_free(&self->insert_points);
    map_free(&self->dirs_to_compact);
    free(self->compact_queue.items);
    free(self->headers.items);
}

const struct driver pfs3_driver = {
    .name = "pfs3",
    .fs_size = sizeof(struct pfs3),
    .types = types,
    .options = pfs3_options,
    .problems = pfs3_problems,
    /* Emulators round a bare image down to tracks of 32 sectors, and the handler would notice. */
    .size_step = 32 * SECTOR_SIZE,

    .probe = pfs3_probe,
    .format = pfs3_format,
    .mount = pfs3_mount,
    .unmount = unmount,
    .describe = pfs3_describe,

    .root = pfs3_root,
    .list = pfs3_list,
    .get = pfs3_get,
    .map = pfs3_map,

    .prepare = pfs3_prepare,
    .create = pfs3_create,
    .link = pfs3_link,
    .rewrite = pfs3_rewrite,
    .remove = pfs3_remove,
    .move = pfs3_move,
    .set_attrs = pfs3_set_attrs,
    .set_label = pfs3_set_label,
    .set_name_max = pfs3_set_name_max,
    .flush = pfs3_flush,

    .check = pfs3_check,
    .mend = pfs3_mend,
    .adopt = pfs3_adopt,
    .list_deleted = pfs3_list_deleted,
};
