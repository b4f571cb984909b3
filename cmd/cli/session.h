/* One run of a command: its settings, and the images that it has open until it commits. */
#pragma once

#include "cmd/cli/args.h"
#include "cmd/cli/location.h"
#include "cmd/view/console.h"
#include "core/disk/disk.h"
#include "core/disk/sound_record.h"
#include "core/image/image.h"

struct mount {
    const struct disk_volume *where;
    struct volume *volume;
};

struct disk_view {
    bool has_offset;
    uint64_t offset;
    struct disk disk;
};

struct open_image {
    char *path;
    struct image *image;
    enum image_access access;
    bool committed;
    VEC(struct disk_view *) views;
    VEC(struct mount) mounts;
    struct sound_record *sound; /* NULL until a volume is mounted for writing */
};

struct session {
    struct args args;
    const char *called_type; /* TYPE when called as mkfs.TYPE or fsck.TYPE; or NULL */
    struct console console;
    struct context context;
    bool verbose;
    bool image_option_used; /* by an operand that has been parsed */
    int status;             /* for a command that has more to say than success or failure */
    VEC(struct open_image *) images;
};

/* A mounted volume, and a path in it as the user typed it. */
struct spot {
    struct open_image *image;
    const struct disk_volume *where;
    struct volume *volume;
    const char *path;
};

/* Reads the shared options and the environment. */
bool session_start(struct session *session, struct error *err);
/* Commits every image, in the order of opening, and closes it. */
bool session_commit(struct session *session, struct error *err);
/* Closes every image; what was not committed is rolled back. */
void session_close_images(struct session *session);
/* Prints the error, with what became of the images. */
void session_report_failure(struct session *session, struct error *err);
void session_end(struct session *session);

bool session_parse(struct session *session, const char *operand, enum bare_operand bare,
                   struct location *location, struct error *err);
/* For an operand that is an image or one of its volumes, and so can have no path. */
bool session_parse_image(struct session *session, const char *operand, struct location *location,
                         struct error *err);

/*
 * These return what is open already, if it is; so open what is written before what is read.
 * Their messages name the place.
 */
bool session_open_image(struct session *session, const struct image_request *request,
                        struct open_image **image, struct error *err);
bool session_open_disk(struct session *session, const struct location *location,
                       enum image_access access, struct open_image **image,
                       const struct disk **disk, struct error *err);
bool session_open_spot(struct session *session, const char *operand, enum bare_operand bare,
                       enum image_access access, struct spot *spot, struct error *err);
/* Drops the image's disks and mounted volumes, after a change to a partition table. */
void session_forget_disks(struct open_image *image);
/* Mounts a volume of an open image, or finds it mounted. */
bool session_mount(struct open_image *image, const struct disk *disk,
                   const struct disk_volume *where, enum mount_purpose purpose, const char *place,
                   struct volume **volume, struct error *err);

/* For struct copy_options. */
bool session_is_open_image(const void *session, const struct stat *file, bool written_only);
/* Names a failure that concerns one operand, so that the command can go on with the next. */
bool session_skip(struct session *session, struct error *err);
