/* Where things are on the disk. A negative offset counts from the end of its block. */
#pragma once

#include "core/amiga/checksum.h"
#include "core/amiga/dos_type.h"
#include "core/amiga/names.h"

#define MULTI_USER_MAGIC UINT32_C(0x6D754600) /* "muF": the same layout, with owners enforced */
#define BITMAP_VALID UINT32_MAX               /* as we write it; any value but 0 means the same */

/* The last byte of the DOS type. Only the lowest bit is a flag. */
enum variant {
    VARIANT_FAST = 1,
    VARIANT_INTL = 2,
    VARIANT_DIRCACHE = 4,
    VARIANT_LONGNAMES = 6,
    VARIANT_COUNT = 8,
};

enum {
    MIN_BLOCK_SIZE = 512,
    MAX_BLOCK_SIZE = 32768,
    LONGS_BESIDE_TABLE = 56,
    TAIL_SIZE = 200, /* what follows the table */

    FLOPPY_CYLINDERS = 80,
    DD_BLOCKS = 1760,
    HD_BLOCKS = 3520,

    SHORT_NAME_MAX = AMIGA_NAME_MAX,
    LONG_NAME_MAX = 106, /* as written; the field has room for LONG_TEXT_ROOM */
    LONG_TEXT_ROOM = 110,
    COMMENT_MAX = AMIGA_COMMENT_MAX,
    ROOT_PAGE_SLOTS = 25,
};

enum { BOOT_SUM = 4, BOOT_ROOT = 8, BOOT_CODE = 12, BOOT_SIZE = 1024 };

enum block_type {
    TYPE_HEADER = 2,
    TYPE_DATA = 8,
    TYPE_EXTENSION = 16,
    TYPE_CACHE = 33,
    TYPE_COMMENT = 64,
};

enum subtype {
    SUBTYPE_FILE_LINK = -4,
    SUBTYPE_FILE = -3,
    SUBTYPE_ROOT = 1,
    SUBTYPE_DIR = 2,
    SUBTYPE_SOFT_LINK = 3,
    SUBTYPE_DIR_LINK = 4,
};

/* Every block that has a type. */
enum { AT_TYPE = 0, AT_SELF = 4, AT_SUM = 20, AT_BODY = 24 };

/* Headers. A file's extension blocks have only the table, its count and the last three fields. */
enum {
    AT_COUNT = 8,
    AT_FIRST_DATA = 16,
    AT_FIRST_SLOT = -204, /* a file's table fills downwards from here */
    AT_OWNER = -196,
    AT_PROTECTION = -192,
    AT_SIZE = -188,
    AT_COMMENT = -184,
    AT_DATE = -92,
    AT_NAME = -80,
    AT_ORIGINAL = -44,
    AT_NEXT_LINK = -40,
    AT_NEXT_IN_CHAIN = -16,
    AT_PARENT = -12,
    AT_EXTENSION = -8, /* of a directory, its first cache block */
    AT_SUBTYPE = -4,
};

/* With long names, in every header but the root. The comment follows the name at once. */
enum { AT_LONG_NAME = -184, AT_COMMENT_BLOCK = -72, AT_LONG_DATE = -60 };

enum {
    ROOT_TABLE_SIZE = 12,
    ROOT_BITMAP_FLAG = -200,
    ROOT_PAGES = -196,
    ROOT_PAGE_LIST = -96,
    ROOT_BLOCKS_USED = -44, /* with long names only */
    ROOT_CHANGED = -40,
    ROOT_CREATED = -28,
    ROOT_DOS_TYPE = -16, /* with long names only */
};

/* A "page" is a block of the bitmap, and a "page list" a bitmap extension block. */
enum { PAGE_SUM = 0, PAGE_BITS = 4, PAGE_LIST_NEXT = -4 };
enum { DATA_FILE = 4, DATA_POSITION = 8, DATA_LENGTH = 12, DATA_NEXT = 16 };
enum { CACHE_DIR = 8, CACHE_COUNT = 12, CACHE_NEXT = 16 };
enum { COMMENT_HEADER = 8 };
enum { DATE_DAYS = 0, DATE_MINUTES = 4, DATE_TICKS = 8 };

/* A record in a cache block. The comment follows the name, and the length is made even. */
enum {
    RECORD_HEADER = 0,
    RECORD_SIZE = 4,
    RECORD_PROTECTION = 8,
    RECORD_OWNER = 12,
    RECORD_DATE = 16,
    RECORD_SUBTYPE = 22,
    RECORD_NAME = 23,
    RECORD_MAX = RECORD_NAME + 1 + SHORT_NAME_MAX + 1 + COMMENT_MAX,
};
