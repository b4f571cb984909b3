/* Lists the bits near the damage that, flipped back, make their own entry or directory sound. */
#include "core/base/text.h"
#include "formats/fs/pfs3/audit.h"

enum {
    MOST_CANDIDATES = 32, /* each costs a walk of the whole volume */
    MOST_STEPS = 1 << 20, /* entries and anodes to look at */
};

struct candidate_search {
    struct pfs3_checker *checker;
    const struct audit *before;
    struct audit_place place;
    struct map tried;
    uint64_t steps;
    candidate_list candidates;
};

struct trial_field {
    const char *name;
    enum pfs3_problem kind;
    uint64_t offset;
    size_t size;
    bool leads_to_contents;
    uint32_t ruled_out; /* bits of a field of four bytes that need no trial */
    bool fits_by_chance;
};

static void note_path(struct candidate_search *self, struct pfs3_flip *flip)
{
    struct pfs3 *fs = self->checker->fs;
    struct error ignored;
    struct dir_entry entry;
    uint8_t bytes[LARGEST_BLOCK];
    flip->dir = self->place.dir;
    if (self->place.block != 0 && flip->kind != P_BIT_IN_DIR_BLOCK &&
        pfs3_read_block(fs, self->place.block, bytes, &ignored) &&
        pfs3_decode_entry(fs, bytes, self->place.offset, &entry))
        latin1_to_utf8(entry.name, entry.name_length, flip->name, sizeof flip->name);
}

static void try_field(struct candidate_search *self, struct trial_field field, bool reveals_entries)
{
    for (size_t bit = 0; bit < field.size * 8 && self->steps < MOST_STEPS; bit++) {
        if (field.ruled_out && field.ruled_out >> ((field.size - 1 - bit / 8) * 8 + bit % 8) & 1)
            continue;
        struct flip_candidate candidate = {
            {field.offset + bit / 8, (uint8_t)(1U << bit % 8), field.kind, field.name,
             .leads_to_contents = field.leads_to_contents, .fits_by_chance = field.fits_by_chance},
            reveals_entries,
        };
        AUTO(pfs3_audit_free) struct audit alone = {self->before->usage, self->before};
        pfs3_add_flip(self->checker, &candidate.flip);
        const bool passes = pfs3_audit_place(&alone, self->place) &&
                            (self->place.faulty || alone.regained > 0) &&
                            map_add(&self->tried, field.offset * 8 + bit);
        if (passes) {
            note_path(self, &candidate.flip);
            candidate.regained = alone.regained;
            VEC_PUSH(&self->candidates, candidate);
        }
        pfs3_drop_last_flip(self->checker);
        self->steps += alone.steps + 1;
    }
}

static void try_dir_header(struct candidate_search *self, uint32_t block)
{
    const uint64_t at = pfs3_offset(self->checker->fs, block);
    const struct trial_field fields[] = {
        {"a block's id", P_BIT_IN_DIR_BLOCK, at + HEADER_ID, 2},
        {"a block's number of its directory", P_BIT_IN_DIR_BLOCK, at + DIR_SELF, 4},
        {"a block's number of the parent", P_BIT_IN_PARENT, at + DIR_PARENT, 4},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        try_field(self, fields[i], false);
}

/* `ruled_out` has, for each of the anode's fields, the bits that need no trial. */
static void try_anode(struct candidate_search *self, uint32_t number, enum pfs3_problem kind,
                      struct anode ruled_out)
{
    struct error ignored;
    uint64_t at = 0;
    if (!pfs3_locate_anode(self->checker->fs, number, &at, &ignored) || at == 0)
        return;
    const bool of_file = kind == P_BIT_IN_FILE_CHAIN;
    const struct trial_field fields[] = {
        {"an anode's length", kind, at + ANODE_COUNT, 4, of_file, ruled_out.count},
        {"an anode's first block", kind, at + ANODE_FIRST, 4, of_file, ruled_out.first},
        /* A directory has no size, so its chain is as sound when it skips a damaged block. */
        {"an anode's pointer to the next", kind, at + ANODE_NEXT, 4, of_file, ruled_out.next,
         kind == P_BIT_IN_DIR_CHAIN},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        struct trial_field field = fields[i];
        field.name = kind == P_BIT_IN_LINKS ? "a hard link's anode" : field.name;
        try_field(self, field, false);
    }
}

/*
 * A trial reads the whole chain, so arithmetic first rules out the bits that cannot help. The chain
 * is short by `missing` blocks.
 */
static struct anode rule_out(const struct candidate_search *self, struct anode anode,
                             int64_t missing, bool misplaced)
{
    const uint64_t fitting_count = (uint64_t)(anode.count + missing);
    struct anode ruled_out = {UINT32_MAX, misplaced && missing == 0 ? 0 : UINT32_MAX};
    if (one_bit_apart(anode.count, fitting_count))
        ruled_out.count = ~(uint32_t)(anode.count ^ fitting_count);
    for (uint32_t bit = 1; bit != 0; bit *= 2)
        if (anode.next != bit && !pfs3_audit_anode_is_unowned(self->before, anode.next ^ bit))
            ruled_out.next |= bit;
    return ruled_out;
}

/* `needed` is the number of blocks, if the chain is a file's. */
static void try_chain(struct candidate_search *self, uint32_t first, enum pfs3_problem kind,
                      uint64_t needed)
{
    struct pfs3 *fs = self->checker->fs;
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    pfs3_read_chain(fs, first, &chain, &ignored);
    const uint64_t held = pfs3_chain_blocks(&chain);
    self->steps += chain.count;
    for (size_t i = 0; i < chain.count && self->steps < MOST_STEPS; i++) {
        const struct numbered_anode piece = chain.items[i];
        uint8_t bytes[LARGEST_BLOCK];
        const bool in_dir = kind == P_BIT_IN_DIR_CHAIN;
        const bool foreign =
            in_dir && (!pfs3_read_dir_block(fs, first, piece.anode.first, bytes, &ignored) ||
                       get_be32(bytes + DIR_PARENT) != self->place.parent);
        const bool misplaced = foreign || pfs3_audit_extent_is_suspect(self->before, piece.anode);
        const int64_t missing = in_dir ? 1 - (int64_t)piece.anode.count : (int64_t)(needed - held);
        try_anode(self, piece.number, kind,
                  kind == P_BIT_IN_LINKS ? (struct anode){0}
                                         : rule_out(self, piece.anode, missing, misplaced));
        if (!foreign)
            continue;
        if (pfs3_is_reserved(fs, piece.anode.first))
            try_dir_header(self, piece.anode.first);
        return;
    }
}

static void try_entry(struct candidate_search *self)
{
    struct pfs3 *fs = self->checker->fs;
    struct error ignored;
    struct dir_entry entry = {0};
    uint8_t block[LARGEST_BLOCK + 2 * LONGEST_ENTRY] = {0}; /* a wrong length may point past it */
    if (!pfs3_read_block(fs, self->place.block, block, &ignored))
        return;
    const uint8_t *bytes = block + self->place.offset;
    const uint64_t at = pfs3_offset(fs, self->place.block) + self->place.offset;
    const uint32_t length = bytes[ENTRY_LENGTH];
    const uint32_t comment = ENTRY_NAME + 1U + bytes[ENTRY_NAME];
    const bool is_dir_or_link = bytes[ENTRY_TYPE] == TYPE_DIR ||
                                bytes[ENTRY_TYPE] == TYPE_DIR_LINK ||
                                bytes[ENTRY_TYPE] == TYPE_FILE_LINK;
    try_field(self, (struct trial_field){"an entry's length", P_BIT_IN_DIR_BLOCK, at, 1},
              length == 0);
    if (length < SHORTEST_ENTRY || self->place.offset + length > fs->reserved_size)
        return;
    /* With a postponed operation the chain need not match the size, so no size is tried. */
    const anode_list *postponed = &self->checker->postponed.chain;
    const bool is_postponed =
        postponed->count > 0 && postponed->items[0].number == get_be32(bytes + ENTRY_ANODE);
    const uint32_t extras = comment < length ? (comment + bytes[comment] + 2) & ~1U : length;
    const struct trial_field fields[] = {
        {"its type", P_BIT_IN_TYPE, at + ENTRY_TYPE, 1},
        {"its anode number", is_dir_or_link ? P_BIT_IN_ENTRY : P_BIT_IN_FILE_CHAIN,
         at + ENTRY_ANODE, 4, true},
        {"its size", P_BIT_IN_FILE_CHAIN, at + ENTRY_SIZE, is_dir_or_link || is_postponed ? 0 : 4,
         true},
        {"the length of a name", P_BIT_IN_DIR_BLOCK, at + ENTRY_NAME, 1},
        {"the length of a comment", P_BIT_IN_DIR_BLOCK, at + comment, comment < length},
        {"its extra fields", P_BIT_IN_LINKS, at + extras, length - LESSER(extras, length)},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        try_field(self, fields[i], false);
    if (!pfs3_decode_entry(fs, block, self->place.offset, &entry))
        return;
    if (entry_is_link(&entry))
        try_anode(self, entry.anode, P_BIT_IN_LINKS, (struct anode){0});
    else if (entry.type != TYPE_DIR)
        try_chain(self, entry.anode, P_BIT_IN_FILE_CHAIN,
                  pfs3_blocks_needed(self->checker, &entry));
    if (!entry_is_link(&entry) && entry.link != 0)
        try_chain(self, entry.link, P_BIT_IN_LINKS, 0);
}

static int by_regained(const void *left, const void *right)
{
    const struct flip_candidate *a = left;
    const struct flip_candidate *b = right;
    if (a->regained != b->regained)
        return a->regained > b->regained ? -1 : 1;
    if (a->flip.offset != b->flip.offset)
        return a->flip.offset < b->flip.offset ? -1 : 1;
    return a->flip.mask - b->flip.mask;
}

static void try_suspects(struct candidate_search *self, const struct audit *before, bool faulty)
{
    for (size_t i = 0; i < before->suspects.count; i++) {
        self->place = before->suspects.items[i];
        if (self->place.faulty != faulty)
            continue;
        if (self->place.block == 0)
            try_chain(self, self->place.dir, P_BIT_IN_DIR_CHAIN, 0);
        else
            try_entry(self);
    }
}

/* Faulty places come first, since one flipped bit can make many of their neighbours suspect. */
candidate_list pfs3_find_flip_candidates(const struct audit *before)
{
    struct candidate_search search = {before->usage->checker, before};
    struct candidate_search *self = &search;
    try_suspects(self, before, true);
    try_suspects(self, before, false);
    if (self->candidates.count > 0)
        qsort(self->candidates.items, self->candidates.count, sizeof(struct flip_candidate),
              by_regained);
    self->candidates.count = LESSER(self->candidates.count, MOST_CANDIDATES);
    map_free(&self->tried);
    return self->candidates;
}
