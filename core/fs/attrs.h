/* What a file has besides its name and contents, in one form for all formats. */
#pragma once

#include "core/amiga/protection.h"
#include "core/base/memory.h"
#include "core/base/stamp.h"

enum attr {
    ATTR_MTIME = 1 << 0,
    ATTR_ATIME = 1 << 1,
    ATTR_BIRTH = 1 << 2,
    ATTR_PROTECTION = 1 << 3,
    ATTR_COMMENT = 1 << 4,
    ATTR_MODE = 1 << 5,
    ATTR_OWNER = 1 << 6,
    ATTR_ACL = 1 << 7, /* present only for a list that says more than the mode */
    ATTR_ENCODING = 1 << 8,
    /* These two have no field of their own, and serve to name what a destination drops. */
    ATTR_DEFAULT_ACL = 1 << 9,
    ATTR_SPECIAL_MODE = 1 << 10, /* set-ID and sticky bits */
};

/* Marks on contents that we keep and show, but cannot decode. */
enum encoding { ENCODING_ENCRYPTED = 1 << 0, ENCODING_COMPRESSED = 1 << 1 };

enum acl_kind {
    ACL_OWNER,
    ACL_NAMED_USER,
    ACL_OWNING_GROUP,
    ACL_NAMED_GROUP,
    ACL_MASK,
    ACL_OTHERS
};

struct acl_entry {
    uint32_t id;
    uint8_t kind;   /* enum acl_kind */
    uint8_t rights; /* r 4, w 2, x 1 */
};

typedef VEC(struct acl_entry) acl_list;

enum { COMMENT_SIZE = 256, DEFAULT_FILE_MODE = 0644, DEFAULT_DIR_MODE = 0755 };

struct attrs {
    unsigned present; /* enum attr: the fields that hold a value. The others are zero */
    struct stamp mtime, atime, birth;
    uint32_t protection;
    uint32_t mode; /* permission bits only */
    uint32_t uid, gid;
    uint8_t encoding;
    const acl_list *acl; /* borrowed. NULL in a listed node: see the driver's read_acl */
    char comment[COMMENT_SIZE];
};

/* Sets in `attrs` every field that is present in `changes`. */
void attrs_merge(struct attrs *attrs, const struct attrs *changes);
/* Zeroes the fields that are not in `kept`. */
void attrs_keep(struct attrs *attrs, unsigned kept);
/* The fields whose values differ, present or not. */
unsigned attrs_differences(const struct attrs *a, const struct attrs *b);
/* The present fields whose loss is worth a warning: those that differ from a plain file's. */
unsigned attrs_notable(const struct attrs *attrs, bool directory);
/* The mode if there is one; else the default, less the write bits of a write-protected file. */
uint32_t attrs_host_mode(const struct attrs *attrs, bool directory);
/* "dates, comments" for a set of enum attr; the caller frees it. */
char *attrs_names(unsigned set);
