/* What the actions of `part` share. */
#pragma once

#include "cmd/cli/command.h"
#include "core/disk/edit.h"

struct part {
    struct session *session;
    /* The disk to work on: the image, or with --in or @@OFFSET, a partition of it. */
    struct location location;
    const char *const *operands; /* those after the action */
    size_t operand_count;

    struct open_image *image; /* init sets it itself */
    const struct disk *disk;  /* NULL for init */
};

typedef bool part_action(struct part *part, struct error *err);

/* Messages from the actions name their place. */
part_action part_init, part_add, part_set, part_rm, part_list;
part_action part_driver_add, part_driver_rm, part_driver_list, part_driver_get;

/*
 * Points the location at the partition that --in or @@OFFSET names, and gives its size; 0 if it
 * is the whole image or no table lists it.
 */
bool part_locate(struct part *part, enum image_access access, uint64_t *size, struct error *err);
/* Puts the disk's name before the message; returns false. */
bool part_failed(const struct part *part, struct error *err);
