#include "core/check/corrections.h"

#include "core/base/bytes.h"

#include <inttypes.h>

enum { MOST_CORRECTIONS = 1024 };

static bool touches_any(const struct corrections *self, uint64_t offset, size_t length)
{
    const uint64_t first = offset / SECTOR_SIZE;
    return bitset_any(&self->sectors, first, divide_up(offset + length, SECTOR_SIZE) - first);
}

static bool read_corrected(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                           struct error *err)
{
    const struct corrections *self = (struct corrections *)dev;
    TRY(dev_read(self->dev, offset, buffer, length, err));
    const size_t count = touches_any(self, offset, length) ? self->list.count : 0;
    for (size_t n = 0; n < count; n++) {
        const struct correction *each = &self->list.items[n];
        for (size_t i = 0; !each->overwritten && i < each->field.type->size; i++) {
            const uint64_t at = each->field.offset + i - offset;
            if (at < length)
                ((uint8_t *)buffer)[at] = (uint8_t)(each->value >> 8 * i);
        }
    }
    return true;
}

static bool write_through(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                          struct error *err)
{
    struct corrections *self = (struct corrections *)dev;
    const size_t count = touches_any(self, offset, length) ? self->list.count : 0;
    for (size_t i = 0; i < count; i++)
        self->list.items[i].overwritten |= self->list.items[i].field.offset - offset < length;
    return dev_write(self->dev, offset, buffer, length, err);
}

void corrections_start(struct corrections *self, struct fs *fs)
{
    static const struct dev_ops ops = {read_corrected, write_through};
    *self = (struct corrections){{&ops, fs->dev->size}, fs, fs->dev};
    fs->dev = &self->view;
}

void corrections_end(struct corrections *self)
{
    self->fs->dev = self->dev;
    free(self->list.items);
    bitset_free(&self->sectors);
    map_free(&self->owners);
}

bool corrections_add(struct corrections *self, struct field field, uint32_t value)
{
    struct error ignored;
    uint8_t stated[sizeof value] = {0};
    if (self->list.count == MOST_CORRECTIONS ||
        !dev_read(&self->view, field.offset, stated, field.type->size, &ignored))
        return false;
    VEC_PUSH(&self->list, (struct correction){field, get_le32(stated), value});
    bitset_assign(&self->sectors, field.offset / SECTOR_SIZE, 1, true);
    map_add(&self->owners, field.owner);
    return true;
}

static bool report(struct check *check, const struct correction *correction)
{
    const struct field *field = &correction->field;
    return check_report(
        check, field->type->problem, field->owner,
        "%s is %" PRIu32 ", where the rest of the volume shows that it is %" PRIu32 "%s",
        field->type->name, correction->stated, correction->value,
        one_bit_apart(correction->stated, correction->value) ? ": one bit has flipped" : "");
}

bool corrections_report(struct corrections *self, struct check *check, uint64_t owner,
                        struct error *err)
{
    const size_t count = map_get(&self->owners, owner, NULL) ? self->list.count : 0;
    for (size_t i = 0; i < count; i++) {
        struct correction *each = &self->list.items[i];
        uint8_t bytes[sizeof each->value];
        if (each->field.owner != owner || each->reported)
            continue;
        each->reported = true;
        put_le32(bytes, each->value);
        if (report(check, each) && !each->overwritten)
            TRY(dev_write(self->dev, each->field.offset, bytes, each->field.type->size, err));
    }
    return true;
}
