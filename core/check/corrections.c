#include "core/check/corrections.h"

#include "core/base/bytes.h"

#include <inttypes.h>

enum { MOST_CORRECTIONS = 1024 };

void corrections_start(struct corrections *self, struct fs *fs)
{
    *self = (struct corrections){0};
    corrected_view_open(&self->view, fs);
}

void corrections_end(struct corrections *self)
{
    corrected_view_close(&self->view);
    free(self->list.items);
    map_free(&self->owners);
}

bool corrections_add(struct corrections *self, struct field field, uint32_t value)
{
    struct error ignored;
    uint8_t stated[sizeof value] = {0};
    if (self->list.count == MOST_CORRECTIONS ||
        !dev_read(&self->view.dev, field.offset, stated, field.type->size, &ignored))
        return false;
    VEC_PUSH(&self->list, (struct correction){field, get_le32(stated), value});
    uint8_t corrected[sizeof value];
    put_le32(corrected, value);
    corrected_view_patch(&self->view, field.offset, corrected, field.type->size);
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
        const struct view_patch *patch = &self->view.patches.items[i];
        if (each->field.owner != owner || each->reported)
            continue;
        each->reported = true;
        if (report(check, each) && !patch->overwritten)
            TRY(dev_write(self->view.stored, patch->offset, patch->bytes, patch->size, err));
    }
    return true;
}
