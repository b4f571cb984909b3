/*
 * The images that a front end has open, with their scanned disks and mounted volumes. Operations
 * change them in a transaction for each image, and the front end then commits or closes them all.
 */
#pragma once

#include "core/disk/disk.h"
#include "core/disk/sound_record.h"
#include "core/image/image.h"
#include "core/ops/location.h"
#include "core/os/os.h"

struct mounted_volume {
    const struct disk_volume *where;
    struct volume *volume;
};

/* The tables and volumes of a whole image, or those that begin at an offset in it. */
struct scanned_disk {
    bool has_offset;
    uint64_t offset;
    struct disk disk;
};

struct open_image {
    char *path;
    struct image *image;
    enum image_access access;
    bool committed;
    VEC(struct scanned_disk *) disks;
    VEC(struct mounted_volume) mounts;
    struct sound_record *sound; /* NULL until a volume is mounted for writing */
};

/* How a workspace calls back the program that uses it. Any of the functions may be NULL. */
struct front_end {
    /* As in struct context. */
    void (*on_notice)(void *self, enum notice kind, const char *message);
    void (*on_progress)(void *self, uint64_t done, uint64_t expected);
    /* May refuse an image that is about to be opened, or change the request for it. */
    bool (*before_open)(void *self, struct image_request *request, struct error *err);
    void *self;
};

/* It must not move once it is started. */
struct workspace {
    struct context context;
    struct front_end front_end;
    bool verbose;  /* operations send a NOTICE_STEP for each thing that they do */
    size_t missed; /* counts each NOTICE_MISSED, so that an operation can tell if it had any */
    VEC(struct open_image *) images;
    /* These two tell damage in a volume from damage in a container or a partition table. */
    bool volume_reached; /* one was mounted or formatted, or that was tried */
    bool image_failed; /* the failure in hand came from opening, scanning or committing an image */
};

/* A resolved location: a mounted volume, and a path in it as the user typed it. */
struct volume_path {
    struct open_image *image;
    const struct disk_volume *where;
    struct volume *volume;
    const char *path;
    const char *typed; /* the whole location, for messages */
};

/* Copies `context`, apart from its callbacks, which then lead to the front end. */
void workspace_start(struct workspace *workspace, const struct context *context,
                     const struct front_end *front_end);
/* Rolls back what was not committed. Accepts a workspace of zeros. */
void workspace_free(struct workspace *workspace);

/*
 * These return what is open already, if it is; so open what is written before what is read.
 * Their messages name the place.
 */
bool workspace_open_image(struct workspace *workspace, const struct image_request *request,
                          struct open_image **image, struct error *err);
bool workspace_open_disk(struct workspace *workspace, const struct location *location,
                         enum image_access access, struct open_image **image,
                         const struct disk **disk, struct error *err);
bool workspace_open_path(struct workspace *workspace, const struct location *location,
                         enum image_access access, struct volume_path *at, struct error *err);
/* Mounts a volume of an open image, or finds it mounted. */
bool workspace_mount(struct open_image *image, const struct disk *disk,
                     const struct disk_volume *where, enum mount_purpose purpose, const char *place,
                     struct volume **volume, struct error *err);
/* Drops the image's disks and mounted volumes, after a change to a partition table. */
void workspace_forget_disks(struct open_image *image);

/* Whether a host file is an open image, or a part of one. The signature is copy_options'. */
bool workspace_has_image(const void *workspace, const struct os_status *file, bool written_only);

/* Commits every image, in the order of opening, and closes it. */
bool workspace_commit(struct workspace *workspace, struct error *err);
/* Closes every image; what was not committed is rolled back. */
void workspace_close_images(struct workspace *workspace);

/* Whether a signal has asked us to stop. */
bool workspace_is_interrupted(const struct workspace *workspace);
/*
 * Reports a failure as a NOTICE_MISSED, so that the caller can go on with its next file or image.
 * Returns false for bad usage and after a signal, which end everything.
 */
bool workspace_skip(struct workspace *workspace, struct error *err);
/* After a failure, and before the images are closed: adds to the message what became of them. */
void workspace_explain_outcome(const struct workspace *workspace, struct error *err);
