#include "core/dev/overlay.h"

#include "core/base/bitset.h"
#include "core/base/bytes.h"
#include "core/base/map.h"
#include "core/os/scratch.h"

enum {
    SLAB_SECTORS = 128,
    MOST_IN_MEMORY = 12 * MIB / SECTOR_SIZE,
    BATCH_SIZE = 256 * KIB,
    LARGE_WRITE_SECTORS = 64,
};

struct overlay {
    struct dev dev;
    struct dev *parent;
    struct bitset held;
    uint64_t held_end; /* no sector from here on is held */

    struct bitset in_memory; /* the held sectors that are in memory */
    struct map slot_of;      /* for each of those */
    VEC(uint8_t *) slabs;
    size_t slots_used;

    /* It has the other held sectors at their own offsets, so that it needs no index. */
    struct os_file *scratch;
};

static uint8_t *slot_bytes(const struct overlay *self, uint64_t slot)
{
    return self->slabs.items[slot / SLAB_SECTORS] + slot % SLAB_SECTORS * SECTOR_SIZE;
}

static uint8_t *find_in_memory(const struct overlay *self, uint64_t sector)
{
    uint64_t slot = 0;
    return map_get(&self->slot_of, sector, &slot) ? slot_bytes(self, slot) : NULL;
}

static bool fail_scratch(struct error *err)
{
    return fail_errno(err, "cannot keep the changes in a temporary file (see TMPDIR)");
}

static bool read_scratch(const struct overlay *self, uint64_t offset, uint8_t *out, size_t length,
                         struct error *err)
{
    size_t got = 0;
    errno = EIO;
    return (os_read_at(self->scratch, offset, out, length, &got) && got == length) ||
           fail_scratch(err);
}

/* Reads as much from `offset` on as one place has, and shortens `length` to that. */
static bool read_stretch(const struct overlay *self, uint64_t offset, uint8_t *out, size_t *length,
                         struct error *err)
{
    const uint64_t sector = offset / SECTOR_SIZE;
    const bool held = bitset_has(&self->held, sector);
    const uint8_t *bytes = held ? find_in_memory(self, sector) : NULL;
    if (bytes) {
        *length = LESSER(*length, (size_t)(SECTOR_SIZE - offset % SECTOR_SIZE));
        memcpy(out, bytes + offset % SECTOR_SIZE, *length);
        return true;
    }
    uint64_t end =
        bitset_find(&self->held, sector, divide_up(offset + *length, SECTOR_SIZE), !held);
    if (held)
        end = bitset_find(&self->in_memory, sector, end, true);
    *length = (size_t)LESSER(*length, end * SECTOR_SIZE - offset);
    return held ? read_scratch(self, offset, out, *length, err)
                : dev_read(self->parent, offset, out, *length, err);
}

static bool overlay_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                         struct error *err)
{
    for (size_t done = 0, step = 0; done < length; done += step) {
        step = length - done;
        TRY(read_stretch((struct overlay *)dev, offset + done, (uint8_t *)buffer + done, &step,
                         err));
    }
    return true;
}

static void forget_in_memory(struct overlay *self)
{
    bitset_free(&self->in_memory);
    map_free(&self->slot_of);
    self->slots_used = 0;
}

static bool next_span(const struct overlay *self, const struct bitset *set, uint64_t most,
                      struct span *span)
{
    const uint64_t from = divide_up(span->offset + span->length, SECTOR_SIZE);
    const uint64_t first = bitset_find(set, from, self->held_end, true);
    if (first >= self->held_end)
        return false;
    const uint64_t end = bitset_find(set, first, first + most / SECTOR_SIZE, false);
    span->offset = first * SECTOR_SIZE;
    span->length = LESSER(end * SECTOR_SIZE, self->dev.size) - span->offset;
    return true;
}

static bool spill(struct overlay *self, struct error *err)
{
    if (!self->scratch)
        TRY(scratch_open(&self->scratch, err));
    AUTO_FREE uint8_t *batch = xmalloc(BATCH_SIZE);
    for (struct span span = {0}; next_span(self, &self->in_memory, BATCH_SIZE, &span);) {
        TRY(overlay_read(&self->dev, span.offset, batch, (size_t)span.length, err));
        if (!os_write_at(self->scratch, span.offset, batch, (size_t)span.length))
            return fail_scratch(err);
    }
    forget_in_memory(self);
    return true;
}

static void mark_held(struct overlay *self, uint64_t first, uint64_t count)
{
    bitset_assign(&self->held, first, count, true);
    self->held_end = GREATER(self->held_end, first + count);
}

/* Finds the sector a place in memory; with `load`, that gets its present contents. */
static bool make_in_memory(struct overlay *self, uint64_t sector, bool load, uint8_t **bytes,
                           struct error *err)
{
    if (self->slots_used == MOST_IN_MEMORY)
        TRY(spill(self, err));
    if (self->slots_used == self->slabs.count * SLAB_SECTORS)
        VEC_PUSH(&self->slabs, xmalloc((size_t)SLAB_SECTORS * SECTOR_SIZE));
    *bytes = slot_bytes(self, self->slots_used);
    const uint64_t start = sector * SECTOR_SIZE;
    if (load)
        TRY(overlay_read(&self->dev, start, *bytes,
                         (size_t)LESSER(SECTOR_SIZE, self->dev.size - start), err));
    map_put(&self->slot_of, sector, self->slots_used++);
    bitset_assign(&self->in_memory, sector, 1, true);
    mark_held(self, sector, 1);
    return true;
}

/* Writes as much as goes to one place, and shortens `length` to that. */
static bool write_stretch(struct overlay *self, uint64_t offset, const uint8_t *in, size_t *length,
                          struct error *err)
{
    const uint64_t sector = offset / SECTOR_SIZE;
    const size_t skip = offset % SECTOR_SIZE;
    uint8_t *bytes = find_in_memory(self, sector);
    if (!bytes && self->scratch && skip == 0 && *length / SECTOR_SIZE >= LARGE_WRITE_SECTORS) {
        const uint64_t count =
            bitset_find(&self->in_memory, sector, sector + *length / SECTOR_SIZE, true) - sector;
        *length = (size_t)count * SECTOR_SIZE;
        if (!os_write_at(self->scratch, offset, in, *length))
            return fail_scratch(err);
        mark_held(self, sector, count);
        return true;
    }
    *length = LESSER(*length, SECTOR_SIZE - skip);
    if (!bytes)
        TRY(make_in_memory(self, sector, *length < SECTOR_SIZE, &bytes, err));
    memcpy(bytes + skip, in, *length);
    return true;
}

static bool overlay_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                          struct error *err)
{
    const uint8_t *in = buffer;
    for (size_t done = 0, step = 0; done < length; done += step) {
        step = length - done;
        TRY(write_stretch((struct overlay *)dev, offset + done, in + done, &step, err));
    }
    return true;
}

static uint64_t overlay_skip_hole(struct dev *dev, uint64_t offset)
{
    const struct overlay *self = (struct overlay *)dev;
    const uint64_t end = dev_skip_hole(self->parent, offset);
    const uint64_t held =
        bitset_find(&self->held, offset / SECTOR_SIZE, divide_up(end, SECTOR_SIZE), true);
    return GREATER(offset, LESSER(end, held * SECTOR_SIZE));
}

static void empty(struct overlay *self)
{
    forget_in_memory(self);
    bitset_free(&self->held);
    self->held_end = 0;
    while (self->slabs.count > 0)
        free(self->slabs.items[--self->slabs.count]);
    os_release(&self->scratch);
}

static void overlay_close(struct dev *dev)
{
    struct overlay *self = (struct overlay *)dev;
    empty(self);
    free(self->slabs.items);
    free(self);
}

struct dev *overlay_open(struct dev *parent)
{
    static const struct dev_ops ops = {.read = overlay_read,
                                       .write = overlay_write,
                                       .close = overlay_close,
                                       .skip_hole = overlay_skip_hole};
    struct overlay *self = xmalloc(sizeof *self);
    *self = (struct overlay){.dev = {&ops, parent->size, parent->sector_size, parent->start},
                             .parent = parent};
    return &self->dev;
}

bool overlay_is_empty(const struct dev *overlay)
{
    return ((const struct overlay *)overlay)->held_end == 0;
}

bool overlay_next(const struct dev *overlay, uint64_t most, struct span *span)
{
    const struct overlay *self = (const struct overlay *)overlay;
    return next_span(self, &self->held, most, span);
}

bool overlay_holds_any(const struct dev *overlay, uint64_t offset, uint64_t length)
{
    const uint64_t first = offset / SECTOR_SIZE;
    return bitset_any(&((const struct overlay *)overlay)->held, first,
                      divide_up(offset + length, SECTOR_SIZE) - first);
}

bool overlay_apply(struct dev *overlay, struct error *err)
{
    struct overlay *self = (struct overlay *)overlay;
    AUTO_FREE uint8_t *batch = xmalloc(BATCH_SIZE);
    for (struct span span = {0}; overlay_next(overlay, BATCH_SIZE, &span);) {
        TRY(overlay_read(overlay, span.offset, batch, (size_t)span.length, err));
        TRY(dev_write(self->parent, span.offset, batch, (size_t)span.length, err));
    }
    empty(self);
    return true;
}
