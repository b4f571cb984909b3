/* Completing the chains of files, from what their sizes and the lost chains imply. */
#include "core/base/text.h"
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

/* The ways to complete a file's chain, from the best evidence to the thinnest. */
enum guess {
    RUN_TO_LOST_CHAIN,
    ONLY_LOST_CHAIN,
    RUN_IN_LOST_SECTOR,
    HOLE_THEN_LOST_CHAIN,
    GUESSES
};

/* The clusters that a file lacks. */
struct sequel {
    extent_list clusters; /* first, so that AUTO_FREE serves */
    uint64_t count;
    uint32_t last;
    uint64_t blank; /* so many at the start stand in for clusters that cannot be found */
};

static void add_cluster(struct sequel *sequel, uint32_t cluster)
{
    extents_add(&sequel->clusters, cluster, 1);
    sequel->last = cluster;
    sequel->count++;
}

static bool add_lost_chain(struct checker *self, struct sequel *sequel,
                           const struct lost_chain *lost)
{
    struct error ignored; /* the survey has read these links */
    TRY(lost);
    for (uint32_t at = lost->first, n = 0; n < lost->count; n++) {
        add_cluster(sequel, at);
        TRY(fat_read(self->mcfs, at, 1, &at, &ignored));
    }
    return true;
}

/* Goes on from each gap to the next cluster. True if a lost chain ends where the file must. */
static bool bridge_gaps(struct checker *self, const struct owner *file, struct sequel *sequel)
{
    const uint64_t missing = file->needed - file->count;
    bool in_chain = false;
    sequel->last = file->last;
    while (file->count > 0 && sequel->count < missing) {
        const uint32_t next = sequel->last + 1;
        const struct lost_chain *lost = lost_chain_at(self, next);
        in_chain = lost != NULL;
        if (cluster_is_unknown(self, next))
            add_cluster(sequel, next);
        else if (!add_lost_chain(self, sequel, lost) || sequel->last < next ||
                 !cluster_is_unknown(self, sequel->last))
            break;
    }
    return in_chain && sequel->count == missing;
}

/* The one lost chain that ends just as the file's size says; or NULL. */
static const struct lost_chain *find_tail(struct checker *self, const struct owner *file)
{
    const struct lost_chain *tail = NULL;
    struct entry entry;
    struct error ignored; /* the walk has read it */
    if (!entry_read(self->mcfs, file->place, &entry, &ignored) ||
        entry_length(&entry) % CLUSTER_SIZE == 0 || file->needed >= self->mcfs->clusters)
        return NULL;
    for (size_t i = 0; i < self->lost.count; i++) {
        const struct lost_chain *lost = lost_chain_at(self, self->lost.items[i].first);
        if (!lost || lost->count >= file->needed - file->count ||
            cluster_filled_length(self->mcfs, lost->last) != entry_length(&entry) % CLUSTER_SIZE)
            continue;
        if (tail)
            return NULL;
        tail = lost;
    }
    return tail;
}

static bool bridge_hole(struct checker *self, const struct owner *file, struct sequel *sequel)
{
    enum { MOST_SEARCHES = 64 };
    const struct lost_chain *tail =
        self->short_files.count <= MOST_SEARCHES ? find_tail(self, file) : NULL;
    TRY(tail);
    sequel->blank = file->needed - file->count - tail->count;
    for (uint32_t at = 0; sequel->count < sequel->blank && next_blank_cluster(self, &at); at++)
        add_cluster(sequel, at);
    return sequel->count == sequel->blank && add_lost_chain(self, sequel, tail);
}

static bool find_sequel(struct checker *self, const struct owner *file, enum guess guess,
                        const struct map *only_of_length, struct sequel *sequel)
{
    const uint64_t missing = file->needed - file->count;
    uint64_t first = 0;
    if (guess == RUN_TO_LOST_CHAIN)
        return bridge_gaps(self, file, sequel);
    if (guess == ONLY_LOST_CHAIN)
        return map_get(only_of_length, missing, &first) &&
               add_lost_chain(self, sequel, lost_chain_at(self, first));
    if (guess == HOLE_THEN_LOST_CHAIN)
        return bridge_hole(self, file, sequel);
    while (file->sector_lost && sequel->count < missing &&
           cluster_is_unknown(self, file->last + sequel->count + 1))
        add_cluster(sequel, (uint32_t)(file->last + sequel->count + 1));
    return sequel->count == missing;
}

static bool complete_file(struct checker *self, struct owner *file, const struct sequel *sequel,
                          struct error *err)
{
    const uint64_t known = cluster_place(file->count);
    AUTO_FREE char *outcome =
        sequel->blank > 0
            ? xasprintf("finds the file's end, and puts zeros in bytes %" PRIu64 " to %" PRIu64,
                        known, known + cluster_place(sequel->blank) - 1)
            : xasprintf("infers them, so the contents from byte %" PRIu64 " on may be wrong",
                        known);
    file->needed = 0; /* it has had its finding */
    if (!checker_report(self, file, CHAIN_GUESSED, file->count > 0 ? file->last : NO_BLOCK,
                        "the links to its last %" PRIu64 " cluster%s are lost; the repair %s",
                        sequel->count, plural(sequel->count), outcome))
        return true;
    struct extent_cursor cursor = {.list = &sequel->clusters};
    for (uint64_t n = 0; n < sequel->count; n++) {
        const uint32_t cluster = (uint32_t)extents_next(&cursor, 1).first;
        TRY(n >= sequel->blank || blank_clusters(&self->mcfs->fs, cluster, 1, err));
        TRY(extend_chain(self, file, cluster, err));
    }
    return checker_end_chain(self, file, err);
}

static bool cut_file(struct checker *self, const struct owner *file, struct error *err)
{
    const bool loops = file->end == CHAIN_LOOPS;
    return !checker_report(
               self, file, loops ? CHAIN_LOOP : CHAIN_CUT, file->count > 0 ? file->last : NO_BLOCK,
               "its chain %s after %" PRIu32 " of %" PRIu64
               " clusters; the contents from byte %" PRIu64 " on are lost",
               loops ? "loops" : "stops", file->count, file->needed, cluster_place(file->count)) ||
           checker_end_chain(self, file, err);
}

/* Maps each length to the lost chain that has it, unless another chain or file has it too. */
static void find_only_chains(const struct checker *self, struct map *only_of_length)
{
    AUTO_FREE struct map wanted = {0};
    for (size_t i = 0; i < self->lost.count; i++) {
        const struct lost_chain *lost = &self->lost.items[i];
        if (lost_chain_at(self, lost->first))
            map_put(only_of_length, lost->count,
                    map_get(only_of_length, lost->count, NULL) ? 0 : lost->first);
    }
    for (size_t i = 0; i < self->short_files.count; i++) {
        const struct owner *file = &self->short_files.items[i];
        if (file->needed > 0 && !map_add(&wanted, file->needed - file->count))
            map_remove(only_of_length, file->needed - file->count);
    }
}

bool salvage_files(struct checker *self, struct error *err)
{
    AUTO_FREE struct map only_of_length = {0};
    for (enum guess guess = 0; guess <= GUESSES; guess++) {
        if (guess == ONLY_LOST_CHAIN)
            find_only_chains(self, &only_of_length);
        for (size_t i = 0; i < self->short_files.count; i++) {
            struct owner *file = &self->short_files.items[i];
            AUTO_FREE struct sequel sequel = {0};
            if (file->needed == 0)
                continue;
            if (guess == GUESSES)
                TRY(cut_file(self, file, err));
            else if (find_sequel(self, file, guess, &only_of_length, &sequel))
                TRY(complete_file(self, file, &sequel, err));
        }
    }
    return true;
}
