/*
 * Single flipped bits. MCFS has no checksums, but a pointer or a size that is one bit off leaves a
 * chain without an owner, or of the wrong length, and the zeros after a file's end show its size.
 */
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

enum { POINTER_BITS = 32, SIZE_BITS = 48 };

struct flip {
    struct owner owner; /* `place` is that of the entry, for a directory too */
    enum { IN_FIRST, IN_LINK, IN_SIZE, IN_FLAGS } field;
    uint32_t cluster; /* whose link it is */
    uint64_t value;   /* as it should be */
};

typedef VEC(struct flip) flip_list;

/*
 * How many zeros a file of this size would end with, if it ended in this cluster. UINT64_MAX if the
 * cluster holds more than the size allows.
 */
static uint64_t zeros_at_end(struct checker *self, uint32_t last, uint64_t size)
{
    const uint64_t wanted = (size - 1) % CLUSTER_SIZE + 1;
    const uint64_t filled = mcfs_cluster_filled_length(self->mcfs, last);
    return filled <= wanted ? wanted - filled : UINT64_MAX;
}

static bool is_shared(const struct checker *self, const struct chain *chain)
{
    for (size_t i = 0; i < chain->clusters.count; i++)
        if (bitset_any(&self->shared, chain->clusters.items[i].first,
                       chain->clusters.items[i].count))
            return true;
    return false;
}

/* `flip` has the pointer as it is, after which `missing` clusters should follow. */
static bool try_pointer(struct checker *self, struct flip flip, uint64_t missing, uint64_t size,
                        flip_list *flips, struct error *err)
{
    const struct owner *file = &flip.owner;
    const uint64_t pointer = flip.value;
    for (unsigned bit = 0; bit < POINTER_BITS; bit++) {
        AUTO_FREE struct chain rest = {0};
        flip.value = pointer ^ UINT64_C(1) << bit;
        if (!mcfs_lost_chain_at(self, flip.value))
            continue;
        TRY(mcfs_fat_follow(self->mcfs, (uint32_t)flip.value, missing, &rest, err));
        if (rest.count == missing && rest.end == CHAIN_ENDS &&
            zeros_at_end(self, rest.last, size) <
                (file->count == file->needed ? zeros_at_end(self, file->last, size) : UINT64_MAX))
            VEC_PUSH(flips, flip);
    }
    return true;
}

static bool try_pointers(struct checker *self, const struct owner *file, const struct chain *chain,
                         uint64_t size, flip_list *flips, struct error *err)
{
    struct extent_cursor cursor = {.list = &chain->clusters};
    TRY(try_pointer(self, (struct flip){*file, IN_FIRST, 0, file->first}, file->needed, size, flips,
                    err));
    for (uint64_t known = 1; known <= chain->count && known < file->needed; known++) {
        const uint32_t cluster = (uint32_t)extents_next(&cursor, 1).first;
        uint32_t link = 0;
        if (bitset_has(&self->shared, cluster)) /* from here on the links are another's too */
            break;
        TRY(mcfs_fat_read(self->mcfs, cluster, 1, &link, err));
        TRY(try_pointer(self, (struct flip){*file, IN_LINK, cluster, link}, file->needed - known,
                        size, flips, err));
    }
    return true;
}

/* The chain is sound and the file's own, but has another length than the size calls for. */
static void try_sizes(struct checker *self, const struct owner *file, const struct chain *chain,
                      uint64_t size, flip_list *flips)
{
    struct flip best = {*file, IN_SIZE};
    uint64_t least = UINT64_MAX;
    for (unsigned bit = 0; bit < SIZE_BITS; bit++) {
        const uint64_t other = size ^ UINT64_C(1) << bit;
        if (divide_up(other, CLUSTER_SIZE) != chain->count)
            continue;
        const uint64_t zeros = other > 0 ? zeros_at_end(self, chain->last, other) : 0;
        best.value = zeros < least ? other : best.value;
        least = LESSER(least, zeros);
    }
    if (least < UINT64_MAX)
        VEC_PUSH(flips, best);
}

/* Whether what follows the file's end is nobody else's, and the file is not plainly whole. */
static bool may_go_on(struct checker *self, const struct owner *file, const struct chain *chain,
                      uint64_t size, struct error *err)
{
    uint32_t next = file->first;
    TRY(file->count == 0 || mcfs_fat_read(self->mcfs, file->last, 1, &next, err));
    const struct lost_chain *tail = mcfs_lost_chain_at(self, next);
    return tail && file->count + tail->count == chain->count &&
           (size % CLUSTER_SIZE == 0 || zeros_at_end(self, file->last, size) == UINT64_MAX);
}

static bool is_whole(const struct owner *file)
{
    return file->count == file->needed && file->end == CHAIN_ENDS;
}

static bool examine_file(struct checker *self, const struct owner *file, flip_list *flips,
                         struct error *err)
{
    const bool whole = is_whole(file);
    AUTO_FREE struct chain chain = {.end = file->first == 0 ? CHAIN_ENDS : CHAIN_BREAKS};
    struct entry entry;
    TRY(mcfs_entry_read(self->mcfs, file->place, &entry, err));
    if (is_data_cluster(self->mcfs, file->first))
        TRY(mcfs_fat_follow(self->mcfs, file->first, UINT64_MAX, &chain, err));
    const uint64_t size = mcfs_entry_length(&entry);
    const bool shared = is_shared(self, &chain);
    const size_t before = flips->count;
    if (size > 0 && (!whole || shared))
        TRY(try_pointers(self, file, &chain, size, flips, err));
    if (size == 0 && mcfs_lost_chain_at(self, file->first) &&
        mcfs_table_is_likely(self, file->first, 0, NULL))
        VEC_PUSH(flips, (struct flip){*file, IN_FLAGS, .value = FLAG_DIRECTORY});
    if (flips->count > before || whole || shared || chain.end != CHAIN_ENDS)
        return true;
    /* With no chain at all, a lost one may be the file's. */
    if (chain.count > file->needed ? may_go_on(self, file, &chain, size, err)
                                   : chain.count > 0 || self->lost.count == 0)
        try_sizes(self, file, &chain, size, flips);
    return true;
}

static bool has_own_table(struct checker *self, const struct owner *dir, bool *has,
                          struct error *err)
{
    uint32_t link = LINK_FREE;
    if (is_data_cluster(self->mcfs, dir->first) && dir->first != dir->dir)
        TRY(mcfs_fat_read(self->mcfs, dir->first, 1, &link, err));
    *has = link != LINK_FREE && mcfs_cluster_holds_table(self->mcfs, dir->first);
    return true;
}

static bool examine_dir(struct checker *self, const struct owner *dir, flip_list *flips,
                        struct error *err)
{
    /* It may be an empty file, if there is no table that it could have lost. */
    if (dir->first == 0 && self->lost.count == 0)
        VEC_PUSH(flips, (struct flip){*dir, IN_FLAGS, .value = 0});
    for (unsigned bit = 0; bit < POINTER_BITS && self->lost.count > 0; bit++) {
        const uint32_t other = dir->first ^ UINT32_C(1) << bit;
        struct table_summary summary = {0};
        bool has_table = false;
        if (!mcfs_lost_chain_at(self, other) || !mcfs_table_is_likely(self, other, 0, &summary))
            continue;
        const bool is_above = bitset_has(&summary.children, dir->first);
        bitset_free(&summary.children);
        TRY(has_own_table(self, dir, &has_table, err));
        if (!has_table || is_above)
            VEC_PUSH(flips, (struct flip){*dir, IN_FIRST, .value = other});
    }
    return true;
}

static bool put_back(struct checker *self, const struct flip *flip, struct error *err)
{
    struct entry entry;
    if (flip->field == IN_LINK)
        return mcfs_fat_set(self->mcfs, flip->cluster, (uint32_t)flip->value, err);
    TRY(mcfs_entry_read(self->mcfs, flip->owner.place, &entry, err));
    if (flip->field == IN_FLAGS)
        entry.bytes[ENTRY_FLAGS] = (uint8_t)flip->value;
    else if (flip->field == IN_SIZE)
        mcfs_entry_set_contents(&entry, mcfs_entry_first(&entry), flip->value);
    else
        mcfs_entry_set_contents(&entry, (uint32_t)flip->value, mcfs_entry_length(&entry));
    return mcfs_entry_write(self->mcfs, flip->owner.place, &entry, err);
}

static bool report(struct checker *self, const struct flip *flip)
{
    static const char *const fields[] = {[IN_FIRST] = "its first cluster",
                                         [IN_LINK] = "a link of its chain",
                                         [IN_SIZE] = "its size",
                                         [IN_FLAGS] = "its flags"};
    return mcfs_report(self, &flip->owner, FLIPPED_BIT,
                       flip->field == IN_LINK ? flip->cluster : flip->owner.place / CLUSTER_SIZE,
                       "one bit is wrong in %s, which should be %" PRIu64, fields[flip->field],
                       flip->value);
}

static bool is_pointer(const struct flip *flip)
{
    return flip->field == IN_FIRST || flip->field == IN_LINK;
}

static void note_use(struct map *uses, uint64_t key)
{
    map_put(uses, key, map_get(uses, key, NULL));
}

static bool is_contested(const struct map *uses, uint64_t key)
{
    uint64_t again = false;
    return map_get(uses, key, &again) && again;
}

bool mcfs_repair_flipped_bits(struct checker *self, bool *repaired, struct error *err)
{
    AUTO_FREE flip_list flips = {0};
    AUTO_FREE struct map entries = {0};
    AUTO_FREE struct map targets = {0};
    for (size_t i = 0; i < self->dir_entries.count; i++)
        TRY(examine_dir(self, &self->dir_entries.items[i], &flips, err));
    /* A whole chain is suspect only if it may have run into another, and left its own behind. */
    const bool all = self->lost.count > 0 && bitset_any(&self->shared, 0, self->mcfs->clusters);
    for (size_t i = 0; i < self->files.count; i++)
        if (all || !is_whole(&self->files.items[i]))
            TRY(progress(self->mcfs->fs.context, 0, err) &&
                examine_file(self, &self->files.items[i], &flips, err));
    for (size_t i = 0; i < flips.count; i++) {
        note_use(&entries, flips.items[i].owner.place);
        if (is_pointer(&flips.items[i]))
            note_use(&targets, flips.items[i].value);
    }
    /*
     * A bit is put back only if there is no other explanation, and the entry is not really a file's
     * contents.
     */
    for (size_t i = 0; i < flips.count; i++) {
        const struct flip *flip = &flips.items[i];
        if (is_contested(&entries, flip->owner.place) ||
            !mcfs_may_repair_entry(self, flip->owner.place) ||
            (is_pointer(flip) && is_contested(&targets, flip->value)))
            continue;
        const bool repair = report(self, flip);
        TRY(!repair || put_back(self, flip, err));
        *repaired |= repair;
        self->ends_must_wait |= !repair;
    }
    return true;
}
