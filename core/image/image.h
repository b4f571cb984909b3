/*
 * An open image: a container with one transaction on top. Whatever is written to its device takes
 * effect at image_commit, all at once, or not at all.
 */
#pragma once

#include "core/base/context.h"
#include "core/dev/dev.h"
#include "core/os/os.h"

struct automatic_undo;
struct image;

#define MAX_NEW_IMAGE_SIZE (UINT64_C(64) << 40)

enum image_access {
    IMAGE_READ,
    IMAGE_WRITE,
    /*
     * A new file of zeros, built beside its final name and renamed into place by the commit. The
     * name's suffix chooses the container. A block device is written in place instead, so it is
     * not zeros; there a size of 0 means all of it.
     */
    IMAGE_CREATE,
};

struct image_request {
    const char *path;
    enum image_access access;
    uint64_t size; /* for IMAGE_CREATE */
    bool replace;  /* for IMAGE_CREATE: a file that has the name already may be replaced */
    bool force;    /* what is not the image's own, where a container has such, may be overwritten */
    bool repair;   /* and so may what has taken the place of the image's own bytes */
    bool discard_journal; /* for IMAGE_WRITE: one that was left over is set aside, not applied */
    const char *settings; /* for IMAGE_CREATE: the user's "K=V,K=V" for the new volume; or NULL */
};

/*
 * Takes the lock and deals with a journal that was left over. Under `context->dry_run` nothing is
 * ever written or made. Messages from this file leave the image's name to the caller.
 */
bool image_open(const struct context *context, const struct image_request *request,
                struct image **image, struct error *err);
/* Without a commit, this is the roll-back. Accepts NULL. */
void image_close(struct image *image);

/* Owned by the image. */
struct dev *image_dev(struct image *image);
/* "raw", "gzip", "block device" and so on. */
const char *image_container_name(const struct image *image);

/* What a block device says of itself. A file has 512-byte sectors, and starts at 0. */
struct image_medium {
    bool is_device;
    bool is_partition; /* the device node of one, such as /dev/sdb1 */
    uint32_t sector_size;
    uint64_t start; /* of that partition on its disk, in bytes */
};

struct image_medium image_medium(const struct image *image);
/*
 * Says that this command changes the partition table. If the image is a whole block device, the
 * commit then has the kernel re-read the table, or tells the user that it could not.
 */
void image_reread_table_at_commit(struct image *image, bool has_partitions);

/*
 * Why a journal that was left over could not be applied, so that the image is read as it stands and
 * may be half changed; or NULL. Opening such an image for writing fails instead.
 */
const char *image_rejected_journal(const struct image *image);
/* Whether a host file is this image, or one of its parts. */
bool image_is_file(const struct image *image, const struct os_status *file);
/*
 * The locked regular file that a commit changes in place, and its status before any of it was read.
 * NULL for any other image, and for one that had a journal left over. Valid until image_close.
 */
struct os_file *image_host_file(const struct image *image, struct os_status *when_locked);
/* Every write to the image's device so far lies from `first` up to `end`; both are 0 if none. */
void image_written_range(const struct image *image, uint64_t *first, uint64_t *end);

/*
 * From now on, writes to ranges named by dev_allocate go straight to the container. Returns whether
 * that can leave a trace after a failure, which it cannot in a file that is renamed into place.
 */
bool image_write_free_space_directly(struct image *image);
/* Whether such writes happened, so that a roll-back leaves free blocks different. */
bool image_free_space_changed(const struct image *image);

/*
 * Call this before any write. If there are changes, the commit first saves what takes them back in
 * a new file at `path`.
 */
bool image_keep_undo(struct image *image, const char *path, struct error *err);
/*
 * The same without a name: if the commit changes a byte, it adds the file's path to `run->saved`.
 * Fails if no place can be written, and the image can then be used as if this was never called.
 */
bool image_keep_automatic_undo(struct image *image, struct automatic_undo *run, struct error *err);
/* If that file cannot be saved after all, the commit warns and goes on. Otherwise it fails. */
void image_make_undo_optional(struct image *image);
/* Takes those changes back, for the caller to commit. Refuses if the image has changed since. */
bool image_restore(struct image *image, const char *path, struct error *err);

/* On failure the old state stands. Only image_close may follow. */
bool image_commit(struct image *image, struct error *err);
