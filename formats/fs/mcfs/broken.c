/* Bytes that the container has lost. In a world they are the blocks that are not wool. */
#include "core/base/text.h"
#include "formats/fs/mcfs/internal.h"

bool mcfs_find_broken_bytes(const struct fs *fs, uint64_t offset, uint64_t length,
                            struct broken_run *run, struct error *err)
{
    run->length = 0;
    if (!losses_are_possible(fs->context))
        return true;
    uint8_t bytes[CLUSTER_SIZE];
    const uint64_t end = LESSER(offset + length, fs->dev->size);
    for (size_t step = 0; offset < end && run->length == 0; offset += step) {
        step = (size_t)LESSER(end - offset, CLUSTER_SIZE - offset % CLUSTER_SIZE);
        losses_watch(fs->context);
        const bool read = dev_read(fs->dev, offset, bytes, step, err);
        const struct loss *loss = losses_end_watch(fs->context);
        TRY(read);
        if (!loss)
            continue;
        const size_t skipped = (uintptr_t)loss->bytes - (uintptr_t)bytes;
        /* A layer that reads into a buffer of its own hides which of the bytes it was. */
        *run = range_fits(skipped, loss->length, step)
                   ? (struct broken_run){offset + skipped, loss->length}
                   : (struct broken_run){offset, step};
        text_copy(run->text, sizeof run->text, loss->text);
    }
    return true;
}

bool mcfs_blank_clusters(const struct fs *fs, uint64_t first, uint64_t count, struct error *err)
{
    static const uint8_t zeros[CLUSTER_SIZE];
    for (uint64_t cluster = first; cluster < first + count; cluster++) {
        struct broken_run broken;
        TRY(mcfs_find_broken_bytes(fs, cluster_place(cluster), CLUSTER_SIZE, &broken, err));
        TRY(broken.length > 0 ? dev_write(fs->dev, cluster_place(cluster), zeros, CLUSTER_SIZE, err)
                              : dev_zero(fs->dev, cluster_place(cluster), CLUSTER_SIZE, err));
    }
    return true;
}
