/*
 * What a file system implements. Text is UTF-8 on this interface. Core has checked names,
 * attributes and sizes against the limits, and that a new name is not taken, before it calls.
 * After a failed change the transaction is dropped, so no operation undoes its own steps.
 * Messages say what is wrong and in which block; core adds the image and the path.
 */
#pragma once

#include "core/base/context.h"
#include "core/fs/attrs.h"
#include "core/fs/bitmap.h"
#include "core/fs/limits.h"
#include "core/fs/probe.h"

enum node_type { NODE_FILE, NODE_DIR, NODE_SYMLINK };

enum { NAME_SIZE = 336, LABEL_SIZE = 128, TYPE_NAME_SIZE = 32 };

/* A directory entry, and the object that it names. */
struct node {
    uint64_t id;     /* the object's, and so the same for all its hard links */
    uint64_t parent; /* the id of the directory that holds the entry */
    /*
     * The driver's handle on the entry, for `get`. It stays valid while other entries come and go,
     * except across the removal of a `linked` object.
     */
    uint64_t entry;
    enum node_type type;     /* of the object, also for a hard link */
    bool linked;             /* the object has more than one name */
    bool hard_link;          /* and this is not the original one */
    bool deleted;            /* from list_deleted */
    bool suspect;            /* the entry fails its checksum, so it may lead to wrong contents */
    bool lacks_data_headers; /* though the volume has a `data_header` */
    uint64_t size;           /* 0 for a directory; for a symbolic link, of its target as stored */
    char name[NAME_SIZE];
    struct attrs attrs;
};

/* A directory under its original name, and not a hard link to one. */
static inline bool node_is_real_directory(const struct node *node)
{
    return node->type == NODE_DIR && !node->hard_link;
}

/*
 * What a path goes through to reach another place: a symbolic link, or a hard link to a directory.
 */
static inline bool node_leads_elsewhere(const struct node *node)
{
    return node->type == NODE_SYMLINK || (node->type == NODE_DIR && node->hard_link);
}

struct listing {
    /* Returning false ends the listing, which then returns false and leaves `err` alone. */
    bool (*entry)(struct listing *listing, const struct node *node, struct error *err);
    /*
     * The driver passes damage here and goes on with what it can still reach, unless this returns
     * false. `lost` says that entries may be missing because of it.
     */
    bool (*damage)(struct listing *listing, bool lost, struct error *err);
    /* Unless this is NULL, the driver may leave out entries with another name. */
    const char *wanted_name;
};

enum mount_purpose {
    MOUNT_READ,  /* tolerates what it can */
    MOUNT_WRITE, /* any damage that is met is ERR_DAMAGED */
    MOUNT_CHECK, /* succeeds whenever `check` could say something useful; repairs may write */
};

struct mount_request {
    const struct context *context;
    struct dev *dev;
    struct geometry geometry;
    enum mount_purpose purpose;
    bool force; /* fsck --force: rebuild even where the evidence is weak */
};

/* A mounted file system: the first member of the driver's own structure. */
struct fs {
    /* Core zeroes the structure and sets these. */
    const struct driver *driver;
    const struct context *context;
    struct dev *dev;
    enum mount_purpose purpose;

    /* `mount` sets these. */
    struct limits limits;
    struct bitmap *bitmap; /* of the blocks that hold file contents; core closes it */
    uint32_t block_size;
    uint32_t data_header; /* bytes at the start of each data block that are not contents */
    bool unvalidated;     /* the bitmap is flagged invalid: core repairs it before any change */

    /*
     * If `remove` makes a hard link the new original, it sets that link's parent, name and entry
     * here.
     */
    struct node heir;
};

/* One more line for `info`; `key` is also its JSON key. */
struct fact {
    const char *key;
    enum { FACT_TEXT, FACT_NUMBER, FACT_FLAG, FACT_DATE } kind;
    char text[LABEL_SIZE];
    int64_t number; /* also the flag */
    struct stamp date;
};

typedef VEC(struct fact) fact_list;

void facts_text(fact_list *facts, const char *key, const char *format, ...) PRINTF_LIKE(3, 4);
void facts_number(fact_list *facts, const char *key, int64_t number);
void facts_flag(fact_list *facts, const char *key, bool flag);
void facts_date(fact_list *facts, const char *key, struct stamp date);

struct fs_info {
    char type[TYPE_NAME_SIZE]; /* as `mkfs -t` takes it */
    char label[LABEL_SIZE];
    uint64_t total_bytes, free_bytes;
    fact_list facts; /* the caller frees the items */
};

/* One name for `mkfs -t`. */
struct fs_type {
    const char *name;
    uint32_t variant;      /* the driver's own number for it */
    uint32_t dos_type;     /* its id in an Amiga partition table */
    const char *suffixes;  /* the default for images with these endings: ".adf .adz"; or NULL */
    uint64_t default_size; /* for those images; or 0 */
};

/* One key for `mkfs -O`. */
struct fs_option {
    const char *key;
    const char *help; /* "N: the longest name" */
};

enum { MAX_FS_OPTIONS = 8 };

struct format_request {
    const struct context *context;
    const struct fs_type *type;
    struct geometry geometry;
    const char *label;  /* NULL for the default */
    bool label_implied; /* it is the partition's name, which a format with no label ignores */
    /* The value given for each of the driver's `options`, by position; NULL if none was. */
    const char *options[MAX_FS_OPTIONS];
    const uint8_t *boot_code; /* from --boot; or NULL */
    size_t boot_code_size;
    bool bootable; /* --bootable: the driver's own boot code, or ERR_UNSUPPORTED */
    /* Bytes that the former volume listed as bad. Set only for a driver with `find_bad_blocks`. */
    extent_list former_bad_blocks;
};

struct deleted_file {
    struct node node; /* `map` accepts it. Its parent may be gone too */
    bool parent_known;
    bool overwritten; /* some of its blocks are, or may have been, used by something else since */
};

typedef VEC(struct deleted_file) deleted_list;

struct check;
struct problem;

struct driver {
    const char *name;
    size_t fs_size;                  /* of the structure that begins with `struct fs` */
    const struct fs_type *types;     /* ends with a NULL name */
    const struct fs_option *options; /* ends with a NULL key; may be NULL */
    const struct problem *problems;  /* ends with a NULL id */
    uint32_t size_step;              /* mkfs rounds the size of a new image down to this */
    const char *lost_and_found;      /* NULL for "lost+found" */

    /* It only reads, and keeps no state. A device that cannot be read is no match. */
    enum confidence (*probe)(struct dev *dev, const struct geometry *geometry);
    /* Optional: a costly search for a weak match, skipped once a driver has a better one. */
    bool (*finds_remains)(struct dev *dev, const struct geometry *geometry);
    /*
     * Optional, and only reads: appends the bytes that a volume on the device lists as bad, if any.
     */
    void (*find_bad_blocks)(struct dev *dev, extent_list *bytes);
    /* The device holds old bytes, not zeros. One that is too small is ERR_NO_SPACE. */
    bool (*format)(struct dev *dev, const struct format_request *request, struct error *err);
    /* Writes nothing. ERR_NO_FS if a closer look finds no file system. */
    bool (*mount)(struct fs *fs, const struct mount_request *request, struct error *err);
    /* Optional. Frees what the driver holds, also after a failed mount; writes nothing. */
    void (*unmount)(struct fs *fs);
    bool (*describe)(struct fs *fs, struct fs_info *info, struct error *err);
    /*
     * Optional: the boot code, in the form that `format` takes, for the caller to free; NULL if
     * there is none. ERR_DAMAGED for code that a machine would not run.
     */
    bool (*read_boot_code)(struct fs *fs, uint8_t **code, size_t *size, struct error *err);

    /* Reading. The nodes to fill arrive zeroed. */
    bool (*root)(struct fs *fs, struct node *root, struct error *err);
    /* In any order. Must end on a chain that loops. */
    bool (*list)(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err);
    bool (*get)(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err);
    /* Optional, where the format has an index of its own. ERR_NOT_FOUND if the name is absent. */
    bool (*lookup)(struct fs *fs, uint64_t dir, const char *name, struct node *node,
                   struct error *err);
    /*
     * Appends the byte ranges that hold a file's contents or a symbolic link's target; whole
     * blocks if there is a `data_header` and this is a file. They may hold more than the size.
     * Where blocks cannot be found, extents_add_hole keeps those after them in place.
     */
    bool (*map)(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err);
    /* With a `data_header`: whether block number `index` of the file, from 0, looks right. */
    bool (*data_block_sound)(struct fs *fs, const struct node *file, uint64_t index,
                             const uint8_t *block);
    /* With ATTR_ACL: the whole list, the entries of the mode included. */
    bool (*read_acl)(struct fs *fs, const struct node *node, acl_list *acl, struct error *err);

    /* Writing. Core, not the driver, moves the date of a directory whose entries change. */
    /* Optional: once, before the first change. */
    bool (*prepare)(struct fs *fs, struct error *err);
    /*
     * `node` brings parent, name, type, size and attrs, and gets id and entry. `data` gives the
     * contents, or a link's target in stored form; it is NULL for a directory.
     */
    bool (*create)(struct fs *fs, struct node *node, struct reader *data, struct error *err);
    /* Optional. `node` is as for `create`; `target` is a file or a directory. */
    bool (*link)(struct fs *fs, const struct node *target, struct node *node, struct error *err);
    /* With `link`: gives a file new contents under all its names, and updates `node`. */
    bool (*rewrite)(struct fs *fs, struct node *node, uint64_t size, struct reader *data,
                    struct error *err);
    /* A directory is empty, unless it is `linked`: an object lives on under its other names. */
    bool (*remove)(struct fs *fs, const struct node *node, struct error *err);
    /*
     * Updates `node`. A directory keeps its id. The new name may differ from the old only in case.
     */
    bool (*move)(struct fs *fs, struct node *node, uint64_t dir, const char *name,
                 struct error *err);
    /*
     * Stores `node->attrs`, of which `changed` differ, and updates `node->entry`. It may be the
     * root. ATTR_ACL in `changed` but not in `present` means that the list goes.
     */
    bool (*set_attrs)(struct fs *fs, struct node *node, unsigned changed, struct error *err);
    /* Optional where `label_max` is 0. */
    bool (*set_label)(struct fs *fs, const char *label, struct error *err);
    /* Optional: raises the longest name that the volume takes. */
    bool (*set_name_max)(struct fs *fs, uint32_t length, struct error *err);
    /* Optional: records bad blocks, and moves what lay on them. */
    bool (*add_bad_blocks)(struct fs *fs, const char *list_path, bool *any_new, struct error *err);
    /*
     * After changes: writes what is held in memory, the bitmap included. More changes may follow.
     */
    bool (*flush)(struct fs *fs, struct error *err);

    /* Checking and repair: see core/check/check.h. */
    bool (*check)(struct fs *fs, struct check *check, struct error *err);
    /* Optional: the repairs that need to allocate, once the bitmap is right. */
    bool (*mend)(struct fs *fs, struct check *check, struct error *err);
    /* Enters an object from check_orphan in the directory `node->parent`, as `node->name`. */
    bool (*adopt)(struct fs *fs, struct node *node, struct error *err);
    /* Optional. */
    bool (*list_deleted)(struct fs *fs, deleted_list *files, struct error *err);
    /* Optional: appends the free blocks, besides its contents, that a deleted file still needs. */
    bool (*map_deleted)(struct fs *fs, const struct node *file, extent_list *blocks,
                        struct error *err);
};
