#include "core/disk/data_search.h"

#include "core/dev/overlay.h"
#include "core/disk/layout.h"
#include "core/fs/format.h"
#include "core/fs/volume.h"

enum { SPREAD_SAMPLE = 64 * 1024, MOST_FORMER_STARTS = 16 };

/* A volume from before the disk was divided. */
struct former_volume {
    uint64_t start;
    struct dev *slice, *dev;
    struct volume *volume; /* NULL if there was none */
};

struct searcher {
    const struct data_search *search;
    struct context muted;
    uint8_t *buffer;
    VEC(struct former_volume) former_volumes;
    bool found;
};

static void searcher_free(struct searcher *self)
{
    for (size_t i = 0; i < self->former_volumes.count; i++) {
        volume_unmount(self->former_volumes.items[i].volume);
        dev_close(self->former_volumes.items[i].dev);
        dev_close(self->former_volumes.items[i].slice);
    }
    free(self->former_volumes.items);
    free(self->buffer);
}

/* What is at its start now belongs to the new layout, and is hidden from the probes. */
static struct former_volume open_former(const struct searcher *self, uint64_t start)
{
    struct dev *disk = self->search->disk;
    struct former_volume former = {start, dev_slice(disk, start, disk->size - start)};
    former.dev = overlay_open(former.slice);
    const struct mount_request request = {&self->muted, former.dev, {0}, MOUNT_READ};
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    struct error none;
    if (dev_zero(former.dev, 0, LESSER(former.dev->size, SIGNATURE_AREA), &none) &&
        volume_probe(&self->muted, former.dev, &request.geometry, &driver, &confidence, &none) &&
        driver)
        volume_mount(driver, &request, "", &former.volume, &none);
    return former;
}

static bool former_uses(const struct former_volume *former, uint64_t offset)
{
    struct bitmap *bitmap = former->volume ? former->volume->fs->bitmap : NULL;
    if (!bitmap)
        return false;
    const struct bitmap_layout *layout = bitmap_layout(bitmap);
    const uint64_t block = (offset - former->start - layout->origin) / layout->block_size;
    uint64_t free_count = 0;
    struct error unreadable;
    return block - layout->first < layout->count &&
           bitmap_count_free(bitmap, block, 1, &free_count, &unreadable) && free_count == 0;
}

static bool is_left_over(struct searcher *self, uint64_t offset)
{
    const offset_list *starts = self->search->former_starts;
    for (size_t i = 0; starts && i < LESSER(starts->count, MOST_FORMER_STARTS); i++) {
        if (i == self->former_volumes.count)
            VEC_PUSH(&self->former_volumes, open_former(self, starts->items[i]));
        if (former_uses(&self->former_volumes.items[i], offset))
            return true;
    }
    return false;
}

static bool is_filler(const uint8_t *bytes, size_t length)
{
    static const uint8_t fillers[] = {0x00, 0xFF, 0xE5, 0xF6, 0x6C};
    return memchr(fillers, bytes[0], sizeof fillers) && memcmp(bytes, bytes + 1, length - 1) == 0;
}

/* Reads up to `budget` bytes between two offsets in the range. Holes cost nothing. */
static bool search_piece(struct searcher *self, uint64_t at, uint64_t end, uint64_t budget,
                         struct error *err)
{
    const struct data_search *search = self->search;
    const uint64_t first = search->range.first;
    end = LESSER(end, search->disk->size - LESSER(first, search->disk->size));
    while (at < end && budget > 0 && !self->found) {
        at = dev_skip_hole(search->disk, first + at) - first;
        if (at >= end)
            break;
        at -= at % SECTOR_SIZE;
        const size_t length = (size_t)LESSER(LESSER(end - at, budget), TRANSFER_SIZE);
        TRY(progress(search->context, 0, err) &&
            dev_read(search->disk, first + at, self->buffer, length, err));
        if (at == 0 && length > search->mark_size)
            memset(self->buffer, self->buffer[search->mark_size], search->mark_size);
        for (size_t i = 0; i < length && !self->found; i += SECTOR_SIZE)
            self->found = !is_filler(self->buffer + i, LESSER(length - i, SECTOR_SIZE)) &&
                          !is_left_over(self, first + at + i);
        at += length;
        budget -= length;
    }
    return true;
}

bool data_search_run(const struct data_search *search, bool *found, struct error *err)
{
    AUTO(searcher_free)
    struct searcher self = {search, context_muted(search->context), xmalloc(TRANSFER_SIZE)};
    /* A card may need a minute for each GiB. */
    const bool is_device = search->disk->sector_size != 0;
    const uint64_t size = search->range.count, reach = is_device ? SEARCH_BRIEF : search->reach;
    if (size <= 4 * reach) {
        TRY(search_piece(&self, 0, size, UINT64_MAX, err));
    } else {
        /* File systems begin to fill at the start or in the middle. */
        TRY(search_piece(&self, 0, size, reach, err) &&
            search_piece(&self, (size - reach) / 2, size, reach, err) &&
            search_piece(&self, size - reach, size, UINT64_MAX, err));
        const uint64_t step = divide_up(size, GREATER(reach / SPREAD_SAMPLE, 1));
        for (uint64_t at = step; at < size; at += step)
            TRY(search_piece(&self, at, LESSER(at + step, size), SPREAD_SAMPLE, err));
    }
    *found = self.found;
    return true;
}
