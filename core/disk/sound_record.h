/*
 * The record, in the user's cache folder, of which volumes of an image file were sound when a
 * command last left it. It spares the next write their check, and the search for room in the parts
 * that were full. Whatever goes wrong here only means that a volume is checked again.
 */
#pragma once

#include "core/disk/disk.h"
#include "core/image/image.h"

struct sound_record;

/* For an image that is open for writing, and must outlive the record. */
struct sound_record *sound_record_open(const struct context *context, struct image *image);
/* Accepts NULL. */
void sound_record_close(struct sound_record *record);

/* For disk_mount_remembered. */
const struct earlier_checks *sound_record_checks(const struct sound_record *record);

/*
 * Call this just before the commit, if one volume alone was mounted with MOUNT_WRITE, and has been
 * flushed. It stays sound, and so do the recorded volumes that no write came near.
 */
void sound_record_prepare(struct sound_record *record, const struct disk_volume *where,
                          struct volume *mounted);
/* After the commit: stores what was prepared, if anything. */
void sound_record_save(struct sound_record *record);
