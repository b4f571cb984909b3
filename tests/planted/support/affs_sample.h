/* An OFS or FFS volume with blocks of 512 bytes, and ways to damage it. */
#pragma once

#include "tests/planted/support/cases.h"

/* Places on a floppy. The chain is that of file_1a, file_24 and file_5u. */
enum { ROOT = 880 * SECTOR_SIZE, BITMAP = 881 * SECTOR_SIZE };
enum { TYPE = 0, SELF = 4, COUNT = 8, TABLE_SIZE = 12, FIRST_DATA = 16, SUM = 20, TABLE = 24 };
enum { SLOT = 4, CHAIN_SLOT = TABLE + 56 * SLOT, FIRST_SLOT = 308, PROTECTION = 320, SIZE = 324 };
enum { COMMENT = 328, DATE = 420, NAME = 432, COMMENT_BLOCK = 440, ORIGINAL = 468 };
enum { NEXT_LINK = 472, NEXT = 496, PARENT = 500, EXTENSION = 504, SUBTYPE = 508 };
enum { BITMAP_FLAG = 312, PAGES = 316, PAGE_LIST = 416, BLOCKS_USED = 468 };
enum { DATA_NEXT = 16, CACHE_COUNT = 12 };

extern const struct planting affs_planting;

/* Makes `want`, in which `big` has two extension blocks. */
void affs_tree(void);
/* That tree, and a floppy of this type that holds it. */
void affs_sample(const char *type);

/* The first header that has this name. */
int64_t header(const char *name);
int64_t pointee(int64_t pointer);
/* Of a file; of a directory, its first cache block. */
int64_t first_extension(const char *name);
int64_t first_data(const char *name);

/* These three keep the checksum right. */
void set_word(int64_t at, int64_t number);
void set_pointer(int64_t at, int64_t block);
void set_bytes(int64_t at, const char *hex);
void spoil_sum(int64_t block);
/* Overwrites a block with text. */
void scribble(int64_t block);
/* In a floppy's bitmap. */
void mark_free(int64_t block);
void mark_used(int64_t block);

/* -p is not enough, and -y leaves exactly `want`, whether or not -p has run before. */
void salvages(const char *id);
/* Zeroes in `want` what the first extension block of `big` lists. */
void expect_hole_in_big(void);
