#include "formats/container/anvil/nbt.h"

#include "core/base/bytes.h"

/* The game's own limit. */
enum { MAX_NBT_DEPTH = 512 };

enum { SHORT_COUNT = 2, LONG_COUNT = 4, LIST_HEADER = 1 + LONG_COUNT };

/* The bytes of a number or of one item, and of the count that comes before items. */
static const struct shape {
    uint8_t width, prefix;
} shapes[] = {
    [NBT_BYTE] = {1},
    [NBT_SHORT] = {2},
    [NBT_INT] = {4},
    [NBT_LONG] = {8},
    [NBT_FLOAT] = {4},
    [NBT_DOUBLE] = {8},
    [NBT_BYTE_ARRAY] = {1, LONG_COUNT},
    [NBT_STRING] = {1, SHORT_COUNT},
    [NBT_INT_ARRAY] = {4, LONG_COUNT},
    [NBT_LONG_ARRAY] = {8, LONG_COUNT},
};

static bool measure(struct nbt *tag, size_t room, unsigned depth);

static bool read_member(const uint8_t *at, size_t room, unsigned depth, struct nbt *tag)
{
    enum { HEADER = 1 + SHORT_COUNT };
    if (room < HEADER || room - HEADER < get_be16(at + 1))
        return false;
    const size_t name_length = get_be16(at + 1);
    *tag = (struct nbt){at[0], at + HEADER, name_length, at + HEADER + name_length};
    return measure(tag, room - HEADER - name_length, depth);
}

static bool measure_compound(struct nbt *tag, size_t room, unsigned depth)
{
    size_t used = 0;
    for (struct nbt member; used < room && tag->payload[used] != NBT_END;) {
        TRY(read_member(tag->payload + used, room - used, depth + 1, &member));
        used = (size_t)(member.payload + member.size - tag->payload);
    }
    tag->size = used + 1;
    return used < room;
}

static bool measure_list(struct nbt *tag, size_t room, unsigned depth)
{
    if (room < LIST_HEADER)
        return false;
    tag->size = LIST_HEADER;
    for (int32_t left = (int32_t)get_be32(tag->payload + 1); left > 0; left--) {
        struct nbt element = {.type = tag->payload[0], .payload = tag->payload + tag->size};
        TRY(measure(&element, room - tag->size, depth + 1));
        tag->size += element.size;
    }
    return true;
}

/* Sets the size, which is never 0, so that a count cannot cost more time than its bytes. */
static bool measure(struct nbt *tag, size_t room, unsigned depth)
{
    if (tag->type == NBT_END || tag->type >= COUNT_OF(shapes) || depth > MAX_NBT_DEPTH)
        return false;
    if (tag->type == NBT_COMPOUND)
        return measure_compound(tag, room, depth);
    if (tag->type == NBT_LIST)
        return measure_list(tag, room, depth);
    const struct shape shape = shapes[tag->type];
    size_t count = 1;
    if (room < shape.prefix)
        return false;
    if (shape.prefix > 0)
        anvil_nbt_items(tag, &count);
    tag->size = shape.prefix + count * shape.width;
    return count <= (room - shape.prefix) / shape.width;
}

bool anvil_nbt_parse(const uint8_t *bytes, size_t length, struct nbt *root, struct error *err)
{
    return (read_member(bytes, length, 0, root) && root->type == NBT_COMPOUND) ||
           fail(err, ERR_DAMAGED, "its NBT is malformed");
}

bool anvil_nbt_next(const struct nbt *parent, struct nbt *child)
{
    const bool list = parent->type == NBT_LIST;
    if (!list && parent->type != NBT_COMPOUND)
        return false;
    const uint8_t *at =
        child->payload ? child->payload + child->size : parent->payload + (list ? LIST_HEADER : 0);
    const size_t room = parent->size - (size_t)(at - parent->payload);
    if (!list)
        return read_member(at, room, 0, child);
    *child = (struct nbt){.type = parent->payload[0], .payload = at};
    return room > 0 && measure(child, room, 0);
}

bool anvil_nbt_is_named(const struct nbt *tag, const char *name)
{
    return tag->name && tag->name_length == strlen(name) &&
           memcmp(tag->name, name, tag->name_length) == 0;
}

static struct nbt find_any(const struct nbt *parent, const char *name)
{
    for (struct nbt member = {0}; parent->type == NBT_COMPOUND && anvil_nbt_next(parent, &member);)
        if (anvil_nbt_is_named(&member, name))
            return member;
    return (struct nbt){0};
}

struct nbt anvil_nbt_find(const struct nbt *parent, const char *name, enum nbt_type type)
{
    const struct nbt member = find_any(parent, name);
    return member.type == type ? member : (struct nbt){0};
}

bool anvil_nbt_find_integer(const struct nbt *parent, const char *name, int64_t *value)
{
    const struct nbt member = find_any(parent, name);
    if (member.type < NBT_BYTE || member.type > NBT_LONG)
        return false;
    uint64_t bits = member.payload[0] > INT8_MAX ? UINT64_MAX : 0;
    for (size_t i = 0; i < member.size; i++)
        bits = bits << 8 | member.payload[i];
    *value = (int64_t)bits;
    return true;
}

const uint8_t *anvil_nbt_items(const struct nbt *tag, size_t *count)
{
    const uint8_t prefix = shapes[tag->type].prefix;
    *count = 0;
    if (prefix == 0)
        return NULL;
    *count = prefix == SHORT_COUNT ? get_be16(tag->payload) : get_be32(tag->payload);
    return tag->payload + prefix;
}

uint8_t *anvil_bytes_extend(byte_list *out, size_t length)
{
    VEC_RESERVE(out, out->count + length + 1);
    out->count += length;
    return out->items + out->count - length;
}

static void put_text(byte_list *out, const void *text, size_t length)
{
    put_be16(anvil_bytes_extend(out, SHORT_COUNT), (uint16_t)length);
    memcpy(anvil_bytes_extend(out, length), text, length);
}

void anvil_nbt_begin(byte_list *out, enum nbt_type type, const char *name)
{
    if (!name)
        return;
    VEC_PUSH(out, (uint8_t)type);
    put_text(out, name, strlen(name));
}

void anvil_nbt_end_compound(byte_list *out)
{
    VEC_PUSH(out, NBT_END);
}

void anvil_nbt_put_integer(byte_list *out, enum nbt_type type, const char *name, int64_t value)
{
    anvil_nbt_begin(out, type, name);
    for (unsigned left = shapes[type].width; left-- > 0;)
        VEC_PUSH(out, (uint8_t)((uint64_t)value >> 8 * left));
}

void anvil_nbt_put_string(byte_list *out, const char *name, const char *text)
{
    anvil_nbt_begin(out, NBT_STRING, name);
    put_text(out, text, strlen(text));
}

void anvil_nbt_put_copy(byte_list *out, const struct nbt *tag)
{
    if (tag->name) {
        VEC_PUSH(out, (uint8_t)tag->type);
        put_text(out, tag->name, tag->name_length);
    }
    memcpy(anvil_bytes_extend(out, tag->size), tag->payload, tag->size);
}

size_t anvil_nbt_begin_list(byte_list *out, const char *name, enum nbt_type element)
{
    anvil_nbt_begin(out, NBT_LIST, name);
    VEC_PUSH(out, (uint8_t)element);
    put_be32(anvil_bytes_extend(out, LONG_COUNT), 0);
    return out->count - LONG_COUNT;
}

void anvil_nbt_count_element(byte_list *out, size_t list)
{
    put_be32(out->items + list, get_be32(out->items + list) + 1);
}

uint8_t *anvil_nbt_put_long_array(byte_list *out, const char *name, size_t count)
{
    anvil_nbt_begin(out, NBT_LONG_ARRAY, name);
    put_be32(anvil_bytes_extend(out, LONG_COUNT), (uint32_t)count);
    return anvil_bytes_extend(out, count * sizeof(uint64_t));
}
