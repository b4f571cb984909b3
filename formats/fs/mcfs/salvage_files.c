/* Completing the chains of files, from what their sizes and the lost chains imply. */
#include "core/base/text.h"
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

/* The ways to complete a file's chain, from the best evidence to the weakest. */
enum guess {
    RUN_TO_LOST_CHAIN,
    ONLY_LOST_CHAIN,
    RUN_IN_LOST_SECTOR,
    HOLE_THEN_LOST_CHAIN,
    GUESSES
};

/* The clusters that a file lacks. */
struct continuation {
    extent_list clusters; /* first, so that AUTO_FREE frees it */
    uint64_t count;
    uint32_t last;
    uint64_t blank; /* so many at the start stand in for clusters that cannot be found */
};

static void add_cluster(struct continuation *continuation, uint32_t cluster)
{
    extents_add(&continuation->clusters, cluster, 1);
    continuation->last = cluster;
    continuation->count++;
}

static bool add_lost_chain(struct checker *self, struct continuation *continuation,
                           const struct lost_chain *lost)
{
    struct error ignored; /* the search for lost chains has read these links */
    TRY(lost);
    for (uint32_t at = lost->first, n = 0; n < lost->count; n++) {
        add_cluster(continuation, at);
        TRY(mcfs_fat_read(self->mcfs, at, 1, &at, &ignored));
    }
    return true;
}

/* Goes on from each gap to the next cluster. True if a lost chain ends where the file must. */
static bool bridge_gaps(struct checker *self, const struct owner *file,
                        struct continuation *continuation)
{
    const uint64_t missing = file->needed - file->count;
    bool in_chain = false;
    continuation->last = file->last;
    while (file->count > 0 && continuation->count < missing) {
        const uint32_t next = continuation->last + 1;
        const struct lost_chain *lost = mcfs_lost_chain_at(self, next);
        in_chain = lost != NULL;
        if (mcfs_cluster_is_unlinked(self, next))
            add_cluster(continuation, next);
        else if (!add_lost_chain(self, continuation, lost) || continuation->last < next ||
                 !mcfs_cluster_is_unlinked(self, continuation->last))
            break;
    }
    return in_chain && continuation->count == missing;
}

/* The one lost chain that ends just as the file's size says; or NULL. */
static const struct lost_chain *find_tail(struct checker *self, const struct owner *file)
{
    const struct lost_chain *tail = NULL;
    struct entry entry;
    struct error ignored; /* the walk has read it */
    if (!mcfs_entry_read(self->mcfs, file->place, &entry, &ignored) ||
        mcfs_entry_length(&entry) % CLUSTER_SIZE == 0 || file->needed >= self->mcfs->clusters)
        return NULL;
    for (size_t i = 0; i < self->lost.count; i++) {
        const struct lost_chain *lost = mcfs_lost_chain_at(self, self->lost.items[i].first);
        if (!lost || lost->count >= file->needed - file->count ||
            mcfs_cluster_filled_length(self->mcfs, lost->last) !=
                mcfs_entry_length(&entry) % CLUSTER_SIZE)
            continue;
        if (tail)
            return NULL;
        tail = lost;
    }
    return tail;
}

static bool bridge_hole(struct checker *self, const struct owner *file,
                        struct continuation *continuation)
{
    enum { MOST_SEARCHES = 64 };
    const struct lost_chain *tail =
        self->short_files.count <= MOST_SEARCHES ? find_tail(self, file) : NULL;
    TRY(tail);
    continuation->blank = file->needed - file->count - tail->count;
    for (uint32_t at = 0;
         continuation->count < continuation->blank && mcfs_next_blank_cluster(self, &at); at++)
        add_cluster(continuation, at);
    return continuation->count == continuation->blank && add_lost_chain(self, continuation, tail);
}

static bool find_continuation(struct checker *self, const struct owner *file, enum guess guess,
                              const struct map *only_of_length, struct continuation *continuation)
{
    const uint64_t missing = file->needed - file->count;
    uint64_t first = 0;
    if (guess == RUN_TO_LOST_CHAIN)
        return bridge_gaps(self, file, continuation);
    if (guess == ONLY_LOST_CHAIN)
        return map_get(only_of_length, missing, &first) &&
               add_lost_chain(self, continuation, mcfs_lost_chain_at(self, first));
    if (guess == HOLE_THEN_LOST_CHAIN)
        return bridge_hole(self, file, continuation);
    while (file->sector_lost && continuation->count < missing &&
           mcfs_cluster_is_unlinked(self, file->last + continuation->count + 1))
        add_cluster(continuation, (uint32_t)(file->last + continuation->count + 1));
    return continuation->count == missing;
}

static bool complete_file(struct checker *self, struct owner *file,
                          const struct continuation *continuation, struct error *err)
{
    const uint64_t known = cluster_place(file->count);
    AUTO_FREE char *outcome =
        continuation->blank > 0
            ? xasprintf("finds the file's end, and puts zeros in bytes %" PRIu64 " to %" PRIu64,
                        known, known + cluster_place(continuation->blank) - 1)
            : xasprintf("infers them, so the contents from byte %" PRIu64 " on may be wrong",
                        known);
    file->needed = 0; /* so that no later guess reports it again */
    if (!mcfs_report(self, file, CHAIN_GUESSED, file->count > 0 ? file->last : NO_BLOCK,
                     "the links to its last %" PRIu64 " cluster%s are lost; the repair %s",
                     continuation->count, plural(continuation->count), outcome))
        return true;
    struct extent_cursor cursor = {.list = &continuation->clusters};
    for (uint64_t n = 0; n < continuation->count; n++) {
        const uint32_t cluster = (uint32_t)extents_next(&cursor, 1).first;
        TRY(n >= continuation->blank || mcfs_blank_clusters(&self->mcfs->fs, cluster, 1, err));
        TRY(mcfs_extend_chain(self, file, cluster, err));
    }
    return mcfs_end_chain(self, file, err);
}

static bool cut_file(struct checker *self, const struct owner *file, struct error *err)
{
    const bool loops = file->end == CHAIN_LOOPS;
    return !mcfs_report(
               self, file, loops ? CHAIN_LOOP : CHAIN_CUT, file->count > 0 ? file->last : NO_BLOCK,
               "its chain %s after %" PRIu32 " of %" PRIu64
               " clusters; the contents from byte %" PRIu64 " on are lost",
               loops ? "loops" : "stops", file->count, file->needed, cluster_place(file->count)) ||
           mcfs_end_chain(self, file, err);
}

/* Maps each length to the lost chain that has it, unless another chain or file has it too. */
static void find_only_chains(const struct checker *self, struct map *only_of_length)
{
    AUTO_FREE struct map wanted = {0};
    for (size_t i = 0; i < self->lost.count; i++) {
        const struct lost_chain *lost = &self->lost.items[i];
        if (mcfs_lost_chain_at(self, lost->first))
            map_put(only_of_length, lost->count,
                    map_get(only_of_length, lost->count, NULL) ? 0 : lost->first);
    }
    for (size_t i = 0; i < self->short_files.count; i++) {
        const struct owner *file = &self->short_files.items[i];
        if (file->needed > 0 && !map_add(&wanted, file->needed - file->count))
            map_remove(only_of_length, file->needed - file->count);
    }
}

bool mcfs_salvage_files(struct checker *self, struct error *err)
{
    AUTO_FREE struct map only_of_length = {0};
    for (enum guess guess = 0; guess <= GUESSES; guess++) {
        if (guess == ONLY_LOST_CHAIN)
            find_only_chains(self, &only_of_length);
        for (size_t i = 0; i < self->short_files.count; i++) {
            struct owner *file = &self->short_files.items[i];
            AUTO_FREE struct continuation continuation = {0};
            if (file->needed == 0)
                continue;
            if (guess == GUESSES)
                TRY(cut_file(self, file, err));
            else if (find_continuation(self, file, guess, &only_of_length, &continuation))
                TRY(complete_file(self, file, &continuation, err));
        }
    }
    return true;
}
