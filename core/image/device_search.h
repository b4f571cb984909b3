/* Trying journals on a disk through one of its nodes. Offsets count from the disk's start. */
#pragma once

#include "core/dev/overlay.h"
#include "core/image/commit.h"
#include "core/image/device.h"
#include "core/os/os.h"

struct search {
    /* The whole disk. A partition may lack it, and then reaches only its own bytes. */
    struct dev disk;
    struct os_file *disk_node;

    struct device *device;
    const struct locked_file *file;
    struct dev **view; /* these two as for device_recover */
    bool discard;
};

/* A journal, tried on the bytes of the disk from `start` on. */
struct candidate {
    const char *path;
    struct os_file *file;
    uint64_t start, size;
    struct mark *mark; /* NULL if it has none */
};

struct search search_begin(struct device *device, const struct locked_file *file);
void search_end(struct search *self);

/* Whether a range lies wholly in the device; overlaps it; can be read. */
bool search_is_own(const struct search *self, uint64_t start, uint64_t size);
bool search_touches_own(const struct search *self, uint64_t start, uint64_t size);
bool search_can_reach(const struct search *self, uint64_t start, uint64_t size);
/* What a journal can have been written for: the device itself, and then each node of its disk. */
size_t search_place_count(const struct search *self);
struct span search_place(const struct search *self, size_t index);

/* Sets `file` and `size`, which is 0 if the header cannot be trusted. */
bool candidate_open(struct search *self, struct candidate *journal, struct error *err);
void candidate_close(struct candidate *journal);
/* The mark counts as the old bytes, as far as it is there. */
bool candidate_examine(struct search *self, const struct candidate *journal,
                       struct journal_findings *findings, struct error *err);
/* Whether it would be written beyond the partition that is locked. */
bool candidate_lacks_lock(const struct search *self, const struct candidate *journal);
/* On the medium or in the view, and tells the user. */
bool candidate_roll_back(struct search *self, const struct candidate *journal, struct error *err);
/* Rolls the medium back, or for `discard` only takes the mark away. */
bool candidate_write(struct search *self, const struct candidate *journal, struct error *err);
