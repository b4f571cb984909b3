/*
 * The search for flipped bits in a format that has no checksums. It takes its evidence from the
 * bitmap: a wrong pointer leaves its true target marked used, with no owner. Before the check
 * itself, the driver walks the volume and lists its pointers, without reporting anything. Where
 * exactly one other value fits a pointer, the search makes a correction of it.
 */
#pragma once

#include "core/check/corrections.h"

/* A pointer to one block of a structure. */
struct stored_link {
    struct field field;
    uint32_t target;
    uint32_t before, after; /* its neighbours in the table, which tend to rise; 0 for none */
    bool bad;               /* the target is not what it should be */
    bool provable;          /* `accepts` is strict enough to be asked about any leaked block */
};

/* A first block, followed on disk by a count unless the file has `fixed_counts`. */
struct stored_extent {
    uint64_t offset;
    uint32_t first, count;
};

/* A file, or anything else that owns extents. */
struct stored_file {
    uint64_t owner;
    const struct field_type *first_type, *count_type;
    bool fixed_counts;
    bool incomplete; /* part of its table is out of reach, so its total proves nothing */

    /* A field that the format lacks has a NULL type. */
    struct field total_field; /* the number of blocks */
    struct field end_field;   /* the number of bytes in the last block */
    uint32_t total, end;
    bool end_counts_unused; /* `end` is instead the number of bytes that are not the file's */
    struct extent inside;   /* the bytes that hold a file which has no blocks of its own */

    size_t first_extent, extent_count; /* set by the search */
};

struct flip_search {
    struct corrections *corrections;
    uint64_t lowest; /* no pointer is below this */
    /* Lists the whole volume. It is called again after a link has been corrected. */
    bool (*walk)(struct flip_search *search, struct error *err);
    /* Optional: called between the walk and `accepts`, if any block is leaked. */
    void (*examine_leaks)(struct flip_search *search);
    /* Whether the link should lead to this leaked block; or with 0, be blank. */
    bool (*accepts)(struct flip_search *search, const struct stored_link *link, uint32_t target);
    /* Optional: whether a leaked block is a file's or a directory's own, and so no contents. */
    bool (*is_header)(struct flip_search *search, uint64_t block);

    /* The search sets the rest, and the driver may read it. */
    struct bitset used, claimed, shared, leaked;
    bool structure_marked_free;
    VEC(struct stored_link) links;
    VEC(struct stored_file) files;
    VEC(struct stored_extent) extents;
    /* One leaked block that the bitmap or this file's table may be wrong about; 0 for none. */
    uint64_t doubtful_block, doubtful_owner;
};

/* Frees what the search holds, also on failure. */
bool flip_search_run(struct flip_search *search, struct error *err);

/*
 * For `walk`: claims a structure's blocks. False if one is claimed already, which ends the walk of
 * a loop.
 */
bool flip_search_claim(struct flip_search *search, uint64_t first, uint64_t count);
void flip_search_add_file(struct flip_search *search, struct stored_file file);
/* Adds it to the file that was added last. */
void flip_search_add_extent(struct flip_search *search, struct stored_extent extent);

/* Whether the blocks lie in the volume, and are all in the set. */
bool flip_search_all_in(const struct flip_search *search, const struct bitset *set, uint64_t first,
                        uint64_t count);

/* The rest is only for the search's own source files. */
uint64_t flip_search_block_count(const struct flip_search *search);
bool flip_search_in_range(const struct flip_search *search, uint64_t first, uint64_t count);
void flip_search_correct_extents(struct flip_search *search);
/* `consistent` says that every block in use has one owner, and that no other block has any. */
void flip_search_correct_ends(struct flip_search *search, bool consistent);

/* How well a block suits as the last of a file: writers fill the rest of that with zeros. */
enum end_fit { END_UNFIT, END_POSSIBLE, END_EXACT };
enum end_fit flip_search_end_fit(const struct flip_search *search, const struct stored_file *file,
                                 uint64_t block);
