/* Checks the options, and the size of the deldir, against the entries and blocks they govern. */
#include "formats/fs/pfs3/recovery.h"

/* How many directory entries make sense under some set of options. */
struct entry_counts {
    uint64_t all, exact_length, live_anode, large;
};

static void count_block(struct pfs3 *self, const uint8_t *bytes, struct entry_counts *counts)
{
    for (uint32_t at = DIR_ENTRIES;
         at + SHORTEST_ENTRY < self->reserved_size && bytes[at] >= SHORTEST_ENTRY;
         at += bytes[at]) {
        struct error ignored;
        struct dir_entry entry;
        struct anode anode;
        const bool decoded = pfs3_decode_entry(self, bytes, at, &entry);
        counts->all++;
        counts->exact_length += decoded && !pfs3_entry_has_slack(self, &entry);
        counts->large += decoded && entry.size > UINT32_MAX;
        counts->live_anode +=
            pfs3_get_anode(self, get_be32(bytes + at + ENTRY_ANODE), &anode, &ignored);
    }
}

static bool count_entries(struct pfs3 *self, uint32_t options, struct entry_counts *counts,
                          struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    *counts = (struct entry_counts){0};
    TRY(pfs3_scan_headers(self, SCAN_USED, err));
    for (size_t i = 0; i < self->headers.count; i++) {
        const struct block_header found = self->headers.items[i];
        if (found.id != ID_DIRECTORY || !found.used)
            continue;
        TRY(pfs3_read_block(self, found.block, bytes, err));
        const uint32_t stated = self->options;
        self->options = options;
        count_block(self, bytes, counts);
        self->options = stated;
    }
    return true;
}

/* Whether the other options make sense of more than half of the entries that now fail. */
static bool is_far_better(uint64_t all, uint64_t stated, uint64_t other)
{
    return (all - other) * 2 < all - stated;
}

/* Early volumes lack these two. Any volume with generations was formatted with both. */
static bool infer_entry_options(struct pfs3 *self, uint32_t *options, struct error *err)
{
    const uint32_t both = OPTION_SPLIT_ANODES | OPTION_EXTRA_FIELDS;
    struct entry_counts stated;
    struct entry_counts other;
    if ((*options & both) == both && *options & OPTION_GENERATIONS)
        return true;
    TRY(count_entries(self, *options, &stated, err));
    TRY(count_entries(self, *options ^ both, &other, err));
    if (is_far_better(stated.all, stated.exact_length, other.exact_length))
        *options ^= OPTION_EXTRA_FIELDS;
    if (is_far_better(stated.all, stated.live_anode, other.live_anode))
        *options ^= OPTION_SPLIT_ANODES;
    return true;
}

/* The id PFS\\1 rules large files out. Unless a large file exists, the option is likelier wrong. */
static bool infer_large_files(struct pfs3 *self, uint32_t *options, struct error *err)
{
    struct entry_counts counts;
    if (!(*options & OPTION_LARGE_FILES) || get_be32(self->root + ROOT_ID) != ID_PFS1)
        return true;
    TRY(count_entries(self, *options, &counts, err));
    if (counts.large == 0)
        *options &= ~(uint32_t)OPTION_LARGE_FILES;
    return true;
}

static uint32_t deldir_pointer(const struct pfs3 *self, uint32_t sequence)
{
    return sequence < MOST_DELDIR_BLOCKS
               ? get_be32(self->extension + EXTENSION_DELDIRS + sequence * POINTER_SIZE)
               : 0;
}

/* Counts to the last block that is used or pointed to. Past the stated size it must be both. */
static bool count_deldir_blocks(struct pfs3 *self, uint32_t stated, uint32_t *count,
                                struct error *err)
{
    TRY(pfs3_scan_headers(self, SCAN_USED, err));
    for (*count = MOST_DELDIR_BLOCKS; *count > 0; --*count) {
        const bool pointed = deldir_pointer(self, *count - 1) != 0;
        const bool in_use = pfs3_used_copies(self, ID_DELDIR, *count - 1) > 0;
        if (*count <= stated ? pointed || in_use : pointed && in_use)
            break;
    }
    return true;
}

static bool infer_deldir(struct pfs3 *self, uint32_t *options, struct error *err)
{
    const uint32_t both = OPTION_DELDIR | OPTION_LARGE_DELDIR;
    uint8_t *field = self->extension + EXTENSION_DELDIR_BLOCKS;
    const bool listed = (*options & both) == both;
    const uint32_t stated = listed ? get_be16(field) : 0;
    uint32_t count = 0;
    if (self->lost.extension || (deldir_pointer(self, stated) == 0 &&
                                 (stated == 0 || deldir_pointer(self, stated - 1) != 0)))
        return true;
    TRY(count_deldir_blocks(self, stated, &count, err));
    if (count == stated)
        return true;
    *options |= both;
    return count == get_be16(field) ||
           pfs3_correct_field(self, "the size of the deldir", field, sizeof(uint16_t), count, err);
}

/* No entry or block shows these options. But recent formatters set all, and nothing clears one. */
static uint32_t with_usual_options(const struct pfs3 *self, uint32_t options)
{
    const uint32_t usual = OPTIONS_AFTER_FORMAT & ~(uint32_t)(OPTION_DELDIR | OPTION_LARGE_DELDIR);
    const bool recent = !self->lost.extension &&
                        get_be16(self->extension + EXTENSION_VERSION) >= HANDLER_VERSION >> 16;
    if (recent && one_bit_apart(options & usual, usual))
        options |= usual;
    if (recent && all_zero(self->extension + EXTENSION_GEOMETRY, GEOMETRY_SIZE))
        options &= ~(uint32_t)OPTION_GEOMETRY;
    return options;
}

bool pfs3_correct_options(struct pfs3 *self, struct error *err)
{
    uint32_t options = with_usual_options(self, self->options);
    TRY(infer_entry_options(self, &options, err));
    TRY(infer_large_files(self, &options, err));
    TRY(infer_deldir(self, &options, err));
    if (options == self->options)
        return true;
    self->options = options;
    return pfs3_correct_field(self, "the set of options", self->root + ROOT_OPTIONS, sizeof options,
                              options, err);
}
