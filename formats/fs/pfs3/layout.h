/* Where things lie in PFS3's blocks. platter-pfs3(5) explains them. */
#pragma once

#include "core/amiga/names.h"

#define ID_PFS1 UINT32_C(0x50465301)
#define ID_PFS2 UINT32_C(0x50465302)

enum {
    ROOT_BLOCK = 2,
    LARGEST_BLOCK = 4096,
    SMALLEST_RESERVED = 1024,
    MOST_RESERVED = 2093056,
    LARGEST_CLUSTER = 521,
    POINTER_SIZE = 4,
};

enum root_field {
    ROOT_ID = 0x00,
    ROOT_OPTIONS = 0x04,
    ROOT_GENERATION = 0x08,
    ROOT_CREATED = 0x0C,
    ROOT_PROTECTION = 0x12,
    ROOT_NAME = 0x14,
    ROOT_LAST_RESERVED = 0x34,
    ROOT_FIRST_RESERVED = 0x38,
    ROOT_RESERVED_FREE = 0x3C,
    ROOT_RESERVED_SIZE = 0x40,
    ROOT_CLUSTER = 0x42,
    ROOT_BLOCKS_FREE = 0x44,
    ROOT_ALWAYS_FREE = 0x48,
    ROOT_ROVING_WORD = 0x4C,
    ROOT_OLD_DELDIR = 0x50,
    ROOT_DISK_SIZE = 0x54,
    ROOT_EXTENSION = 0x58,
    ROOT_BITMAP_INDEXES = 0x60,
    ROOT_ANODE_INDEXES = 0x74,
    ROOT_SIZE = 0x200, /* the reserved bitmap follows */
};

enum {
    SMALL_BITMAP_INDEXES = 5,
    SMALL_ANODE_INDEXES = 99,
    SUPER_BITMAP_INDEXES = 104,
    SUPER_BLOCKS = 16,
    MOST_DELDIR_BLOCKS = 32,
    ALWAYS_FREE_SHARE = 20,
};

enum root_option {
    OPTION_HARD_DISK = 0x0001,
    OPTION_SPLIT_ANODES = 0x0002,
    OPTION_EXTRA_FIELDS = 0x0004,
    OPTION_DELDIR = 0x0008,
    OPTION_DISK_SIZE = 0x0010,
    OPTION_EXTENSION = 0x0020,
    OPTION_GENERATIONS = 0x0040,
    OPTION_SUPER = 0x0080,
    OPTION_LARGE_DELDIR = 0x0100,
    OPTION_LONG_NAMES = 0x0400,
    OPTION_LARGE_FILES = 0x0800,
    OPTION_GEOMETRY = 0x1000,
    OPTIONS_AFTER_FORMAT = 0x077F,
    OPTIONS_KNOWN = 0x1FFF,
};

enum block_id {
    ID_ANODES = 'A' << 8 | 'B',
    ID_BITMAP = 'B' << 8 | 'M',
    ID_DIRECTORY = 'D' << 8 | 'B',
    ID_DELDIR = 'D' << 8 | 'D',
    ID_EXTENSION = 'E' << 8 | 'X',
    ID_ANODE_INDEX = 'I' << 8 | 'B',
    ID_BITMAP_INDEX = 'M' << 8 | 'I',
    ID_SUPER = 'S' << 8 | 'B',
    ID_FREED = '-' << 8 | '-', /* our own mark, which the handler never reads */
};

enum header_field {
    HEADER_ID = 0x00,
    HEADER_GENERATION = 0x04,
    HEADER_SEQUENCE = 0x08,
    HEADER_SIZE = 0x0C, /* pointers or bits follow */
};

enum extension_field {
    EXTENSION_GENERATION = 0x08,
    EXTENSION_VERSION = 0x0C,
    EXTENSION_ROOT_DATE = 0x10,
    EXTENSION_CHANGED = 0x16,
    EXTENSION_POSTPONED = 0x1C,
    EXTENSION_POSTPONED_ANODE = 0x20,
    EXTENSION_POSTPONED_BLOCKS = 0x24,
    EXTENSION_RESERVED_ROVING = 0x2C,
    EXTENSION_ROVING_BIT = 0x30,
    EXTENSION_ANODE_ROVING = 0x32,
    EXTENSION_DELDIR_ROVING = 0x34,
    EXTENSION_DELDIR_BLOCKS = 0x36,
    EXTENSION_NAME_SIZE = 0x38,
    EXTENSION_SUPERS = 0x40,
    EXTENSION_DELDIR_DATE = 0x88,
    EXTENSION_DELDIRS = 0x90,
    EXTENSION_GEOMETRY = 0x110,
    EXTENSION_SIZE = 0x200, /* no field lies further in */
};

enum { HANDLER_VERSION = 19 << 16 | 2, NEWEST_KNOWN_HANDLER = 20, GEOMETRY_SIZE = 17 * 4 };

enum postponed { POSTPONED_NONE, POSTPONED_SHORTEN, POSTPONED_TO_DELDIR, POSTPONED_FREE_ANODES };

enum anode_field {
    ANODE_COUNT = 0,
    ANODE_FIRST = 4,
    ANODE_NEXT = 8,
    ANODE_SIZE = 12,
    ANODES_START = 0x10,
};

enum { ROOT_ANODE = 5, ANODE_SPLIT = 1 << 16 };
#define NO_EXTENT UINT32_MAX /* the first block of an anode that is in use but empty */

enum dir_field { DIR_SELF = 0x0C, DIR_PARENT = 0x10, DIR_ENTRIES = 0x14 };

enum dir_entry_field {
    ENTRY_LENGTH = 0x00,
    ENTRY_TYPE = 0x01,
    ENTRY_ANODE = 0x02,
    ENTRY_SIZE = 0x06,
    ENTRY_DATE = 0x0A,
    ENTRY_PROTECTION = 0x10,
    ENTRY_NAME = 0x11,
    SHORTEST_ENTRY = 20,
    LONGEST_ENTRY = 254,
};

enum stored_type {
    TYPE_DIR = 0x02,
    TYPE_SOFT_LINK = 0x03,
    TYPE_DIR_LINK = 0x04,
    TYPE_ROLLOVER = 0xF0,
    TYPE_FILE_LINK = 0xFC,
    TYPE_FILE = 0xFD,
};

/* Positions among the 16-bit extra words; a 32-bit value takes two. */
enum extra_word {
    EXTRA_LINK = 0,
    EXTRA_UID = 2,
    EXTRA_GID = 3,
    EXTRA_PROTECTION = 4,
    EXTRA_RING_SIZE = 6,
    EXTRA_RING_START = 8,
    EXTRA_SIZE_HIGH = 10,
    EXTRA_WORDS = 11,
};

enum deldir_field {
    DELDIR_PROTECTION = 0x16,
    DELDIR_DATE = 0x1A,
    DELDIR_ENTRIES = 0x20,
    DELDIR_SLOTS = 31,
};

enum deleted_field {
    DELETED_ANODE = 0x00,
    DELETED_SIZE = 0x04,
    DELETED_DATE = 0x08,
    DELETED_NAME = 0x0E,
    DELETED_SIZE_HIGH = 0x1E,
    DELETED_ENTRY_SIZE = 0x20,
};

enum {
    DATE_SIZE = 6,
    USUAL_NAME_MAX = 31,
    SHORTEST_NAME_MAX = 29,
    LONGEST_NAME = 106,
    LONGEST_LABEL = 31,
    LONGEST_COMMENT = AMIGA_COMMENT_MAX,
    LONGEST_LINK_TARGET = 511,
};
