/*
 * A mounted volume: the driver's operations, behind the checks that all formats share. Messages do
 * not name the path; the caller adds it.
 */
#pragma once

#include "core/base/map.h"
#include "core/fs/driver.h"
#include "core/fs/name_index.h"
#include "core/fs/shared_blocks.h"

#define LARGEST_FLOPPY (UINT64_C(2) << 20) /* with room for extra cylinders */

struct volume {
    struct fs *fs;
    const struct context *context;
    char *place; /* how the user names its root: "work.adf::", "hd.hdf::DH0:" */
    struct node root;
    uint64_t present_size; /* less than the device's where the image ends inside the volume */

    /* Private to core/fs. */
    bool changed;
    struct name_index index;
    struct map dated_dirs; /* those whose date this command has set already */
    struct map originals;  /* id of a linked object -> position in `original_paths` */
    string_list original_paths;
    bool originals_known;
    struct shared_blocks shared;
};

/* The best match among the registry's drivers; NULL if there is none. A tie is an error. */
bool volume_probe(const struct context *context, struct dev *dev, const struct geometry *geometry,
                  const struct driver **driver, enum confidence *confidence, struct error *err);
bool volume_mount(const struct driver *driver, const struct mount_request *request,
                  const char *place, struct volume **volume, struct error *err);
/* Writes what the driver holds in memory. Needed after changes, before the commit. */
bool volume_flush(struct volume *volume, struct error *err);
/* Writes nothing. Accepts NULL. */
void volume_unmount(struct volume *volume);
/* For AUTO(volume_release). */
void volume_release(struct volume **volume);

/* The caller frees `info->facts.items`. */
bool volume_describe(struct volume *volume, struct fs_info *info, struct error *err);

static inline bool volume_is_root(const struct volume *volume, const struct node *node)
{
    return node->id == volume->root.id && !node->name[0];
}

/* Reading. */

/* The bytes at the start of each of a file's blocks that are not contents. */
static inline uint32_t data_header_of(const struct fs *fs, const struct node *file)
{
    return file->type == NODE_FILE && !file->lacks_data_headers ? fs->data_header : 0;
}

/* ERR_NOT_FOUND if the directory has no such name. */
bool volume_lookup(struct volume *volume, uint64_t dir, const char *name, struct node *node,
                   struct error *err);
/* Reads a node again that other changes may have outdated. */
bool volume_refresh(struct volume *volume, struct node *node, struct error *err);
/* The driver's map, cut to what the size needs. After a failure it holds what was found. */
bool volume_map(struct volume *volume, const struct node *file, extent_list *bytes,
                struct error *err);
/*
 * Fails at once, not part-way, if the file cannot be mapped. Contents that are suspect are
 * delivered, with zeros for holes, and the file is named as missed, by `path`.
 */
bool volume_read(struct volume *volume, const struct node *file, const char *path,
                 struct reader **data, struct error *err);
/* Byte ranges as they lie on the volume, one after another. */
struct reader *volume_read_extents(struct volume *volume, const extent_list *bytes);
/* A symbolic link's target in POSIX form; the caller frees it. */
bool volume_read_link(struct volume *volume, const struct node *link, char **target,
                      struct error *err);
/* The same in the volume's own syntax. */
bool volume_read_stored_link(struct volume *volume, const struct node *link, char **target,
                             struct error *err);
/* With ATTR_ACL, loads the list into `acl` and points the node's attributes at it. */
bool volume_read_acl(struct volume *volume, struct node *node, acl_list *acl, struct error *err);

/* Writing. Attributes that the format lacks are dropped, and times are clamped. */

/* Those of the attributes that the volume has no place for. */
unsigned volume_cannot_hold(const struct volume *volume, const struct attrs *attrs);
/* The time as the volume would store it. */
struct stamp volume_fit_time(const struct volume *volume, struct stamp stamp);

/*
 * Makes `name` in `dir`. `node` brings type, size and attrs, and comes back whole. `data` is NULL
 * for a directory.
 */
bool volume_create(struct volume *volume, const struct node *dir, const char *name,
                   struct node *node, struct reader *data, struct error *err);
/* `target` is in POSIX form. */
bool volume_symlink(struct volume *volume, const struct node *dir, const char *name,
                    const char *target, struct node *node, struct error *err);
bool volume_link(struct volume *volume, const struct node *dir, const char *name,
                 const struct node *target, struct node *node, struct error *err);
/* New contents for a `linked` file, under all its names. */
bool volume_rewrite(struct volume *volume, struct node *file, uint64_t size, struct reader *data,
                    struct error *err);
/* Takes no notice of protection bits. A directory must be empty or `linked`. */
bool volume_remove(struct volume *volume, const struct node *dir, const struct node *node,
                   struct error *err);
/* The caller makes sure that a directory does not move into itself. */
bool volume_move(struct volume *volume, const struct node *from, struct node *node,
                 const struct node *to, const char *name, struct error *err);
/* Sets the fields that are present in `changes`. */
bool volume_set_attrs(struct volume *volume, struct node *node, const struct attrs *changes,
                      struct error *err);
bool volume_set_label(struct volume *volume, const char *label, struct error *err);
/* Call before using a writing operation of the driver that has no wrapper here. */
bool volume_begin_change(struct volume *volume, struct error *err);
