/*
 * A sector can have three copies here: in a slot, in the window that gathers a stream of writes,
 * and in the read-ahead. Every write updates them all, so any copy is current and they can be
 * flushed in any order.
 */
#include "core/image/cache.h"

#include "core/base/bitset.h"
#include "core/base/bytes.h"
#include "core/base/map.h"

enum {
    MOST_SLOTS = 4 * MIB / SECTOR_SIZE,
    /* Until something is written, fresh memory costs more than the second reads that it saves. */
    READING_SLOTS = 64 * KIB / SECTOR_SIZE,
    WINDOW_SECTORS = 256 * KIB / SECTOR_SIZE,
    AHEAD_SECTORS = 128 * KIB / SECTOR_SIZE,
    EARLY_AHEAD_SECTORS = 24 * KIB / SECTOR_SIZE, /* a short streak is not worth more memory */
    SMALL_SECTORS = 4 * KIB / SECTOR_SIZE,        /* a transfer up to this is worth keeping */
    LARGE_SECTORS = 64 * KIB / SECTOR_SIZE,       /* one from this on gains nothing from a copy */
    READS_BEFORE_AHEAD = 3,
};

struct cache {
    struct dev dev;
    struct dev *parent;
    uint64_t sectors;

    /* Single sectors; the oldest makes way. */
    uint8_t *slots;
    VEC(uint64_t) sector_in;
    struct map slot_of;
    struct bitset slotted, dirty;
    size_t oldest;

    /* A stream is a series of writes that follow each other; any other small write is a stray. */
    uint8_t *window;
    uint64_t window_first;
    bool filled[WINDOW_SECTORS];
    uint64_t stream_end, stray_end; /* of the last write of either kind */

    /* A streak is a series of reads that follow each other. */
    uint8_t *ahead;
    uint64_t ahead_first, ahead_count;
    uint64_t streak_first, streak_end, streak_reads;
};

static size_t bytes_in(uint64_t sectors)
{
    return (size_t)sectors * SECTOR_SIZE;
}

/* The device's last sector may be short. */
static size_t bytes_on_parent(const struct cache *self, uint64_t first, uint64_t count)
{
    return (size_t)LESSER(count * SECTOR_SIZE, self->dev.size - first * SECTOR_SIZE);
}

static bool store(struct cache *self, uint64_t first, uint64_t count, const uint8_t *bytes,
                  struct error *err)
{
    return dev_write(self->parent, first * SECTOR_SIZE, bytes, bytes_on_parent(self, first, count),
                     err);
}

static uint8_t *in_slot(const struct cache *self, uint64_t sector)
{
    uint64_t slot = 0;
    return map_get(&self->slot_of, sector, &slot) ? self->slots + bytes_in(slot) : NULL;
}

static uint8_t *in_window(const struct cache *self, uint64_t sector)
{
    const uint64_t index = sector - self->window_first;
    return index < WINDOW_SECTORS && self->filled[index] ? self->window + bytes_in(index) : NULL;
}

static bool clean_slot(struct cache *self, uint64_t sector, struct error *err)
{
    if (bitset_has(&self->dirty, sector))
        TRY(store(self, sector, 1, in_slot(self, sector), err));
    bitset_assign(&self->dirty, sector, 1, false);
    return true;
}

static bool keep_in_slot(struct cache *self, uint64_t sector, const uint8_t *bytes,
                         struct error *err)
{
    if (bitset_has(&self->slotted, sector))
        return true;
    if (!self->slots)
        self->slots = xmalloc(bytes_in(LESSER(self->sectors, MOST_SLOTS)));
    size_t slot = self->sector_in.count;
    if (slot < (self->window ? MOST_SLOTS : READING_SLOTS)) {
        VEC_PUSH(&self->sector_in, sector);
    } else {
        slot = self->oldest;
        const uint64_t leaving = self->sector_in.items[slot];
        TRY(clean_slot(self, leaving, err));
        map_remove(&self->slot_of, leaving);
        bitset_assign(&self->slotted, leaving, 1, false);
        self->sector_in.items[slot] = sector;
        self->oldest = (slot + 1) % self->sector_in.count;
    }
    map_put(&self->slot_of, sector, slot);
    bitset_assign(&self->slotted, sector, 1, true);
    memcpy(self->slots + bytes_in(slot), bytes, SECTOR_SIZE);
    return true;
}

/* Reads whole sectors from the parent, and lays over them what it has not been given yet. */
static bool load(struct cache *self, uint64_t first, uint64_t count, uint8_t *out,
                 struct error *err)
{
    const uint64_t end = first + count;
    TRY(dev_read(self->parent, first * SECTOR_SIZE, out, bytes_on_parent(self, first, count), err));
    for (uint64_t at = first; (at = bitset_find(&self->dirty, at, end, true)) < end; at++)
        memcpy(out + bytes_in(at - first), in_slot(self, at), SECTOR_SIZE);
    const uint64_t stop = self->window ? LESSER(end, self->window_first + WINDOW_SECTORS) : 0;
    for (uint64_t at = GREATER(first, self->window_first); at < stop; at++)
        if (in_window(self, at))
            memcpy(out + bytes_in(at - first), in_window(self, at), SECTOR_SIZE);
    return true;
}

static void note_read(struct cache *self, uint64_t first, uint64_t count)
{
    if (first + 1 < self->streak_end || first > self->streak_end + 1) {
        self->streak_first = first;
        self->streak_reads = 0;
    }
    self->streak_end = first + count;
    self->streak_reads++;
}

/* Reads ahead as far again as the streak has come. A bad sector out there is not our failure. */
static bool read_ahead(struct cache *self, uint64_t first, uint64_t count)
{
    if (self->streak_reads < READS_BEFORE_AHEAD || count >= LARGE_SECTORS)
        return false;
    if (!self->ahead)
        self->ahead = xmalloc(bytes_in(AHEAD_SECTORS));
    const uint64_t streak = self->streak_end - self->streak_first;
    const uint64_t most =
        streak < 2 * AHEAD_SECTORS ? GREATER(count, EARLY_AHEAD_SECTORS) : AHEAD_SECTORS;
    self->ahead_first = first;
    self->ahead_count = LESSER(LESSER(count + SMALL_SECTORS + streak, most), self->sectors - first);
    struct error ignored;
    if (!load(self, first, self->ahead_count, self->ahead, &ignored))
        self->ahead_count = 0;
    return self->ahead_count > 0;
}

/* Reads at least one sector, and shortens `count` to how many. */
static bool read_sectors(struct cache *self, uint64_t first, uint64_t *count, uint8_t *out,
                         struct error *err)
{
    const uint8_t *copy = NULL;
    if (*count <= SMALL_SECTORS &&
        ((copy = in_window(self, first)) || (copy = in_slot(self, first)))) {
        *count = 1;
        memcpy(out, copy, SECTOR_SIZE);
        return true;
    }
    note_read(self, first, *count);
    if (first - self->ahead_first < self->ahead_count || read_ahead(self, first, *count)) {
        *count = LESSER(*count, self->ahead_first + self->ahead_count - first);
        self->streak_end = first + *count;
        memcpy(out, self->ahead + bytes_in(first - self->ahead_first), bytes_in(*count));
        return true;
    }
    TRY(load(self, first, *count, out, err));
    for (uint64_t i = 0; *count <= SMALL_SECTORS && i < *count; i++)
        TRY(keep_in_slot(self, first + i, out + bytes_in(i), err));
    return true;
}

static bool cache_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                       struct error *err)
{
    struct cache *self = (struct cache *)dev;
    uint8_t *out = buffer;
    for (size_t step = 0; length > 0; offset += step, out += step, length -= step) {
        const size_t skip = offset % SECTOR_SIZE;
        const bool whole = skip == 0 && length >= SECTOR_SIZE;
        uint64_t count = whole ? length / SECTOR_SIZE : 1;
        uint8_t sector[SECTOR_SIZE];
        TRY(read_sectors(self, offset / SECTOR_SIZE, &count, whole ? out : sector, err));
        step = LESSER(length, bytes_in(count) - skip);
        if (!whole)
            memcpy(out, sector + skip, step);
    }
    return true;
}

static bool flush_window(struct cache *self, struct error *err)
{
    for (size_t first = 0, end = 0; first < WINDOW_SECTORS; first = end + 1) {
        const bool *gap = memchr(self->filled + first, false, WINDOW_SECTORS - first);
        end = gap ? (size_t)(gap - self->filled) : WINDOW_SECTORS;
        if (end > first)
            TRY(store(self, self->window_first + first, end - first, self->window + bytes_in(first),
                      err));
    }
    memset(self->filled, false, sizeof self->filled);
    return true;
}

static bool gather(struct cache *self, uint64_t first, uint64_t count, const uint8_t *in,
                   struct error *err)
{
    if (!self->window) {
        self->window = xmalloc(bytes_in(WINDOW_SECTORS));
        self->window_first = first;
    }
    for (uint64_t step = 0; count > 0; first += step, count -= step, in += bytes_in(step)) {
        if (first - self->window_first >= WINDOW_SECTORS) {
            TRY(flush_window(self, err));
            self->window_first = first;
        }
        const uint64_t index = first - self->window_first;
        step = LESSER(count, WINDOW_SECTORS - index);
        memcpy(self->window + bytes_in(index), in, bytes_in(step));
        memset(self->filled + index, true, (size_t)step);
    }
    return true;
}

static void copy_overlap(uint8_t *to, uint64_t to_first, uint64_t to_count, const uint8_t *from,
                         uint64_t from_first, uint64_t from_count)
{
    const uint64_t first = GREATER(to_first, from_first);
    const uint64_t end = LESSER(to_first + to_count, from_first + from_count);
    if (to && first < end)
        memcpy(to + bytes_in(first - to_first), from + bytes_in(first - from_first),
               bytes_in(end - first));
}

/* A small write away from the stream, such as to an old header, must not move the window. */
static bool is_stray(const struct cache *self, uint64_t first, uint64_t count)
{
    const bool inside = self->window && first - self->window_first < WINDOW_SECTORS;
    return count <= SMALL_SECTORS && !inside && first - self->stream_end >= LARGE_SECTORS &&
           first != self->stray_end;
}

static bool write_sectors(struct cache *self, uint64_t first, uint64_t count, const uint8_t *in,
                          struct error *err)
{
    const uint64_t end = first + count;
    for (uint64_t at = first; (at = bitset_find(&self->slotted, at, end, true)) < end; at++)
        memcpy(in_slot(self, at), in + bytes_in(at - first), SECTOR_SIZE);
    copy_overlap(self->ahead, self->ahead_first, self->ahead_count, in, first, count);

    const bool stray = is_stray(self, first, count);
    *(stray ? &self->stray_end : &self->stream_end) = end;
    if (!stray && count < LARGE_SECTORS)
        return gather(self, first, count, in, err);
    copy_overlap(self->window, self->window_first, WINDOW_SECTORS, in, first, count);
    if (!stray)
        return store(self, first, count, in, err);
    for (uint64_t at = first; at < end; at++) {
        TRY(keep_in_slot(self, at, in + bytes_in(at - first), err));
        bitset_assign(&self->dirty, at, 1, true);
    }
    return true;
}

static bool write_part(struct cache *self, uint64_t offset, const uint8_t *in, size_t length,
                       struct error *err)
{
    const uint64_t first = offset / SECTOR_SIZE;
    uint8_t sector[SECTOR_SIZE];
    const uint8_t *copy = in_window(self, first) ? in_window(self, first) : in_slot(self, first);
    if (copy)
        memcpy(sector, copy, SECTOR_SIZE);
    else
        TRY(load(self, first, 1, sector, err));
    memcpy(sector + offset % SECTOR_SIZE, in, length);
    return write_sectors(self, first, 1, sector, err);
}

static bool cache_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                        struct error *err)
{
    struct cache *self = (struct cache *)dev;
    const uint8_t *in = buffer;
    for (size_t step = 0; length > 0; offset += step, in += step, length -= step) {
        const size_t skip = offset % SECTOR_SIZE;
        if (skip == 0 && length >= SECTOR_SIZE) {
            step = length - length % SECTOR_SIZE;
            TRY(write_sectors(self, offset / SECTOR_SIZE, step / SECTOR_SIZE, in, err));
        } else {
            step = LESSER(length, SECTOR_SIZE - skip);
            TRY(write_part(self, offset, in, step, err));
        }
    }
    return true;
}

static bool cache_allocate(struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    return dev_allocate(((struct cache *)dev)->parent, offset, length, err);
}

/* The parent may not have been given all that was written. */
static uint64_t cache_skip_hole(struct dev *dev, uint64_t offset)
{
    const struct cache *self = (struct cache *)dev;
    return self->stream_end || self->stray_end ? offset : dev_skip_hole(self->parent, offset);
}

static void cache_close(struct dev *dev)
{
    struct cache *self = (struct cache *)dev;
    free(self->slots);
    free(self->sector_in.items);
    map_free(&self->slot_of);
    bitset_free(&self->slotted);
    bitset_free(&self->dirty);
    free(self->window);
    free(self->ahead);
    free(self);
}

struct dev *cache_open(struct dev *parent)
{
    static const struct dev_ops ops = {.read = cache_read,
                                       .write = cache_write,
                                       .allocate = cache_allocate,
                                       .close = cache_close,
                                       .skip_hole = cache_skip_hole};
    struct cache *self = xmalloc(sizeof *self);
    *self = (struct cache){.dev = {&ops, parent->size},
                           .parent = parent,
                           .sectors = divide_up(parent->size, SECTOR_SIZE)};
    return &self->dev;
}

bool cache_flush(struct dev *cache, struct error *err)
{
    struct cache *self = (struct cache *)cache;
    TRY(flush_window(self, err));
    for (size_t i = 0; i < self->sector_in.count; i++)
        TRY(clean_slot(self, self->sector_in.items[i], err));
    return true;
}
