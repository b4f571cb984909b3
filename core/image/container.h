/* What holds an image's bytes on the host. Anything that no container claims is a raw image. */
#pragma once

#include "core/base/bitset.h"
#include "core/base/bytes.h"
#include "core/base/confidence.h"
#include "core/image/image.h"
#include "core/os/os.h"

/* The bytes below the transaction, and the way to change them all at once. */
struct store {
    const struct store_ops *ops;
    const char *name; /* for image_container_name */
    /* Gets every dev_allocate, in a dry run too, and may refuse it. Reads are cached above it. */
    struct dev *dev;
    enum store_kind {
        /* `dev` is only read. Every change waits in the overlay that `commit` is given. */
        STORE_DEFERRED,
        /* The same, but ranges that were free may be written to `dev` before the commit. */
        STORE_IN_PLACE,
        /* `dev` is a copy that nobody else sees until the commit. It takes every write. */
        STORE_PRIVATE,
    } kind;
    bool has_own_cache;         /* and wants nothing read ahead. Needed for `dev` to note losses */
    bool commits_in_dry_run;    /* `commit` has guards of its own, which a dry run must meet too */
    struct image_medium medium; /* may be left {0} */
    const char *rejected_journal; /* see image_rejected_journal; the store owns it */
    /* Set for the commit: sectors of which the command read a few at a time, so its metadata. */
    const struct bitset *consulted;
};

struct store_ops {
    /*
     * All or nothing, even across a crash. `changes` is an overlay (see overlay_next), and empty
     * for STORE_PRIVATE. Not called in a dry run, nor for an old image that was not written to.
     */
    bool (*commit)(struct store *store, struct dev *changes, struct error *err);
    bool (*is_file)(const struct store *store, const struct os_status *file);
    /* Closes `dev` too. Without a commit, it leaves the old state. */
    void (*close)(struct store *store);
    /* Optional. Follows a commit that changed the partition table. */
    void (*reread_table)(struct store *store, bool has_partitions);
    /* Optional: see image_host_file. */
    struct os_file *(*host_file)(const struct store *store, struct os_status *when_locked);
};

/* Both ends of a file; zeros stand for what a short one lacks. */
struct file_sample {
    uint64_t size;
    uint8_t head[SECTOR_SIZE], tail[SECTOR_SIZE];
};

/* Takes the unpacked image from start to end. */
struct unpack_sink {
    bool (*put)(struct unpack_sink *sink, const uint8_t *bytes, size_t length, struct error *err);
};

/* Unpacking stops here, so that a small file cannot fill the disk or run for days. */
#define MAX_UNPACKED_SIZE (128 * GIB)
/* The sink checks this too; a container that knows the size beforehand can refuse sooner. */
bool check_unpacked_size(uint64_t size, struct error *err);

/* A container is of one of three kinds, and fills in that kind's members. */
struct container {
    const char *name;
    const char *const *suffixes; /* that choose it for a new image; ends with NULL, may be NULL */
    /* The best match gets the file, and a tie is an error. NULL for a folder. */
    enum confidence (*probe)(const struct file_sample *sample);

    /* 1. A raw image with a footer, changed in place. `measure` gives its size, or refuses. */
    bool (*measure)(const struct file_sample *sample, uint64_t *size, struct error *err);
    bool (*make_footer)(const struct context *context, uint64_t size, uint8_t footer[SECTOR_SIZE],
                        struct error *err);

    /* 2. A packed file. Each starts at the start of the file. Without `pack`, it is only read. */
    bool (*unpack)(const struct context *context, struct os_file *file, struct unpack_sink *sink,
                   struct error *err);
    bool (*pack)(const struct context *context, struct dev *image, struct os_file *file,
                 struct error *err);

    /* 3. A folder, whatever the access asked for. It does its own locking and recovery. */
    bool (*claims_folder)(const char *path);
    bool (*open_folder)(const struct context *context, const struct image_request *request,
                        struct store **store, struct error *err);
};
