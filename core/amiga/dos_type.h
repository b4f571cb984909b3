/* A DOS type names an Amiga file system in four bytes: mostly three letters and a variant. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

#define DOS_TYPE_DOS0 UINT32_C(0x444F5300) /* the first variant of OFS and FFS */
#define DOS_TYPE_PFS3 UINT32_C(0x50465303)
#define DOS_TYPE_PDS3 UINT32_C(0x50445303)

/* How many blocks a volume sets aside for boot code, unless its partition says otherwise. */
enum { USUAL_BOOT_BLOCKS = 2 };

/* Whether two types differ at most in their variant. */
static inline bool dos_type_same_family(uint32_t a, uint32_t b)
{
    return a >> 8 == b >> 8;
}

/* Whether a handler for `present` would serve a volume whose usual type is `wanted`. */
bool dos_type_serves(uint32_t present, uint32_t wanted);

struct dos_type_text {
    char text[sizeof "0x444F5303"];
};

struct dos_type_text dos_type_text(uint32_t dos_type);
/* Takes "DOS\3", "DOS3" or "0x444F5303". */
bool dos_type_parse(const char *text, uint32_t *dos_type, struct error *err);
