/*
 * A sample MothFS or FSFS volume in memory. These formats have no checksums, so their repairs go by
 * the bitmap and by what the structures say about each other. Offsets are those in the manual.
 */
#pragma once

#include "tests/unit/support/scratch.h"

enum { FILLERS = 260, BIG_EXTENTS = FILLERS / 2, VOLUME_BLOCKS = 600 };
enum { MOTH_TABLE = 24, MOTH_FILE_LINK = 504, MOTH_DIR_LINK = 508 };
enum { FSFS_VOLUME = 11, FSFS_LIST = 12, FSFS_NEXT = 0x90, FSFS_TABLE = 0x98 };

struct kind {
    const char *type, *options;
    uint32_t block_size;
};

/* MothFS in its two layouts, and FSFS. */
extern const struct kind kinds[3];

/* A file's seed is its size. Each block of BIG is an extent, and MANY needs several blocks. */
struct sample {
    struct scratch scratch;
    const struct kind *kind;
    bool fsfs;
    struct node root, many, inner, one, even, tiny, big;
};

void sample_free(struct sample *sample);
struct node add_file(struct sample *sample, const struct node *dir, const char *name,
                     uint64_t size);
struct sample make_sample(const struct kind *kind);
uint64_t at(const struct sample *sample, uint64_t block, uint64_t offset);
uint32_t word_at(struct dev *dev, uint64_t offset);
void put_word(struct dev *dev, uint64_t offset, uint32_t word);
void repair(const struct sample *sample, struct dev *dev);
void assert_not_preened(const struct sample *sample, struct dev *dev);
bool is_unchanged(struct dev *overlay, struct dev *parent);
/* Flips each of the bits in `mask`, and demands that the repair gives every byte back. */
void assert_flips_undone(const struct sample *sample, const char *field, uint64_t offset,
                         uint32_t mask);
/* The file begins with `expected`; and whether the reader names it as damaged. */
void assert_starts_with(const struct sample *sample, const char *path, const uint8_t *expected,
                        size_t size, bool named);
uint8_t *contents_of(const struct node *file);

#define ADD_FOR_EACH_KIND(test) add_for_each_kind(#test, test)
void add_for_each_kind(const char *name, void (*test)(const void *kind));
