/* Blocks in a world that are no longer wool. They read as 0, and the repair makes them so. */
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

/* An explosion in the world breaks thousands of blocks, so only the first few are reported. */
enum { MOST_NAMED = 10 };

#define IMPOSSIBLE_LINK (LINK_END - 1)

struct inspection {
    struct checker *checker;
    const struct owner *owner; /* NULL for the format region and the FAT */
    uint64_t position;         /* of the range that is looked at, among the owner's bytes */
    unsigned named;
    extent_list to_rewrite;
};

static bool report(struct inspection *self, const struct broken_run *broken, uint64_t byte)
{
    const char *part = !self->owner         ? "the format region and FAT"
                       : self->owner->place ? "the file"
                                            : "the directory's table";
    const uint64_t cluster = broken->offset / CLUSTER_SIZE;
    if (self->named++ == MOST_NAMED)
        return mcfs_report(self->checker, self->owner, BROKEN_BLOCK, cluster,
                           "more blocks are broken, from byte %" PRIu64 " of %s on", byte, part);
    return mcfs_report(self->checker, self->owner, BROKEN_BLOCK, cluster,
                       "%s, so byte %" PRIu64 " of %s may be wrong", broken->text, byte, part);
}

static bool inspect(struct inspection *self, uint64_t start, uint64_t length, struct error *err)
{
    const uint64_t end = start + length;
    struct broken_run broken;
    for (uint64_t at = start; at < end; at = broken.offset + broken.length) {
        TRY(mcfs_find_broken_bytes(&self->checker->mcfs->fs, at, end - at, &broken, err));
        if (broken.length == 0)
            break;
        bool repair = self->to_rewrite.count > 0;
        if (self->named <= MOST_NAMED)
            repair = report(self, &broken, self->position + broken.offset - start);
        else if (!repair)
            break;
        else
            broken.length =
                LESSER(round_up(broken.offset + broken.length, SECTOR_SIZE), end) - broken.offset;
        self->checker->structure_broken |= !repair && !(self->owner && self->owner->place);
        if (repair)
            extents_add(&self->to_rewrite, broken.offset, broken.length);
    }
    self->position += length;
    return true;
}

static bool rewrite(struct dev *dev, const extent_list *ranges, struct error *err)
{
    struct extent_cursor cursor = {.list = ranges};
    for (struct extent run; (run = extents_next(&cursor, SECTOR_SIZE)).count > 0;) {
        uint8_t bytes[SECTOR_SIZE];
        TRY(dev_read(dev, run.first, bytes, (size_t)run.count, err));
        TRY(dev_write(dev, run.first, bytes, (size_t)run.count, err));
    }
    return true;
}

/*
 * A broken link reads as free. If its cluster has contents, the link is made impossible, so that
 * the checker saves them.
 */
static bool find_doubtful_links(struct checker *checker, const extent_list *ranges,
                                extent_list *doubtful, struct error *err)
{
    struct mcfs *mcfs = checker->mcfs;
    for (size_t i = 0; i < ranges->count; i++) {
        const uint64_t end = ranges->items[i].first + ranges->items[i].count;
        uint64_t cluster = (GREATER(ranges->items[i].first, REGION_SIZE) - REGION_SIZE) / LINK_SIZE;
        for (; link_place(cluster) < end && cluster < mcfs->clusters; cluster++) {
            struct broken_run broken;
            uint32_t link = 0;
            if (bitset_has(&checker->owned, cluster))
                continue;
            TRY(progress(mcfs->fs.context, 0, err) && mcfs_fat_read(mcfs, cluster, 1, &link, err));
            TRY(mcfs_find_broken_bytes(&mcfs->fs, link_place(cluster), LINK_SIZE, &broken, err));
            if (link == LINK_FREE && broken.length > 0 &&
                mcfs_cluster_filled_length(mcfs, cluster) > 0)
                extents_add(doubtful, cluster, 1);
        }
    }
    return true;
}

static bool inspect_owner(struct inspection *self, const struct owner *owner, struct error *err)
{
    struct mcfs *mcfs = self->checker->mcfs;
    AUTO_FREE struct chain chain = {0};
    if (owner->count > 0)
        TRY(mcfs_fat_follow(mcfs, owner->first, owner->count, &chain, err));
    for (size_t i = 0; i < chain.clusters.count; i++) {
        const struct extent run = chain.clusters.items[i];
        const uint64_t start = GREATER(cluster_place(run.first), link_place(mcfs->clusters));
        TRY(inspect(self, start, cluster_place(run.first + run.count) - start, err));
    }
    return true;
}

static bool check_owner(struct checker *checker, const struct owner *owner, extent_list *to_rewrite,
                        struct error *err)
{
    struct inspection self = {checker, owner};
    const bool done = progress(checker->mcfs->fs.context, 0, err) &&
                      (owner ? inspect_owner(&self, owner, err)
                             : inspect(&self, 0, link_place(checker->mcfs->clusters), err));
    for (size_t i = 0; i < self.to_rewrite.count; i++)
        VEC_PUSH(to_rewrite, self.to_rewrite.items[i]);
    free(self.to_rewrite.items);
    return done;
}

bool mcfs_check_broken_blocks(struct checker *self, struct error *err)
{
    AUTO_FREE extent_list to_rewrite = {0};
    const owner_list *const lists[] = {&self->dirs, &self->short_dirs, &self->files};
    AUTO_FREE extent_list doubtful = {0};
    TRY(check_owner(self, NULL, &to_rewrite, err));
    TRY(find_doubtful_links(self, &to_rewrite, &doubtful, err));
    for (size_t n = 0; n < COUNT_OF(lists) - check_is_quick(self->check); n++)
        for (size_t i = 0; i < lists[n]->count; i++)
            TRY(check_owner(self, &lists[n]->items[i], &to_rewrite, err));
    TRY(rewrite(self->mcfs->fs.dev, &to_rewrite, err));
    struct extent_cursor cursor = {.list = &doubtful};
    for (struct extent one; (one = extents_next(&cursor, 1)).count > 0;)
        TRY(mcfs_fat_set(self->mcfs, one.first, IMPOSSIBLE_LINK, err));
    return true;
}
