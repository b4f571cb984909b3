/* A PFS3 volume in small mode, and the places in it. */
#pragma once

#include "formats/fs/pfs3/layout.h"
#include "tests/planted/support/cases.h"

enum { ROOT = ROOT_BLOCK * SECTOR_SIZE, RESERVED_BITMAP = ROOT + ROOT_SIZE };
enum { NAME_TEXT = ENTRY_NAME + 1 };
/* In the entries of "hardone" and "note". */
enum { EXTRA_FIELDS = 26 };

/* It has several anode blocks, links of both kinds, and a deleted file. */
void pfs3_sample(const char *variant);
int64_t follow(int64_t pointer);
int64_t anode_block(int64_t sequence);
int64_t anode(int64_t number);
/* The first directory entry whose name begins so. */
int64_t entry(const char *name);
uint32_t number_of(const char *name);
int64_t anode_of(const char *name);
/* A directory's first block, or a file's. */
int64_t block_of(const char *name);
void noise(int64_t at);
/* Leaves a copy of a block in a free reserved block, as the handler does. */
void keep_old_copy(int64_t block);
