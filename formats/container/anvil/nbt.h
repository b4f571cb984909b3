/*
 * Named Binary Tags, read in place. Nothing is converted, so a tag that is copied stays the same
 * byte for byte, whatever it means.
 */
#pragma once

#include "core/base/memory.h"

#include <stdint.h>

enum nbt_type {
    NBT_END,
    NBT_BYTE,
    NBT_SHORT,
    NBT_INT,
    NBT_LONG,
    NBT_FLOAT,
    NBT_DOUBLE,
    NBT_BYTE_ARRAY,
    NBT_STRING,
    NBT_LIST,
    NBT_COMPOUND,
    NBT_INT_ARRAY,
    NBT_LONG_ARRAY,
};

/* A tag in a buffer that anvil_nbt_parse has accepted; {0} is an absent one. */
struct nbt {
    enum nbt_type type;
    const uint8_t *name; /* not terminated; NULL for the element of a list */
    size_t name_length;
    const uint8_t *payload;
    size_t size;
};

typedef VEC(uint8_t) byte_list;

/* Checks the whole tree, so that nothing below can fail. The root must be a compound. */
bool anvil_nbt_parse(const uint8_t *bytes, size_t length, struct nbt *root, struct error *err);

/* Moves `child`, which starts as {0}, to the next member or element. */
bool anvil_nbt_next(const struct nbt *parent, struct nbt *child);
/* Absent unless the parent is a compound with such a member of this type. */
struct nbt anvil_nbt_find(const struct nbt *parent, const char *name, enum nbt_type type);
/* A member of any integer type; `value` is left alone if there is none. */
bool anvil_nbt_find_integer(const struct nbt *parent, const char *name, int64_t *value);
bool anvil_nbt_is_named(const struct nbt *tag, const char *name);
/* The items of a string or an array, and their number. */
const uint8_t *anvil_nbt_items(const struct nbt *tag, size_t *count);

/* Writing. With a NULL name, each writes an element of a list. */

/* Makes room at the end, and returns it. */
uint8_t *anvil_bytes_extend(byte_list *out, size_t length);
void anvil_nbt_begin(byte_list *out, enum nbt_type type, const char *name);
void anvil_nbt_end_compound(byte_list *out);
void anvil_nbt_put_integer(byte_list *out, enum nbt_type type, const char *name, int64_t value);
void anvil_nbt_put_string(byte_list *out, const char *name, const char *text);
void anvil_nbt_put_copy(byte_list *out, const struct nbt *tag);
/* Returns the place to give to anvil_nbt_count_element. */
size_t anvil_nbt_begin_list(byte_list *out, const char *name, enum nbt_type element);
void anvil_nbt_count_element(byte_list *out, size_t list);
/* Returns the room for the items. */
uint8_t *anvil_nbt_put_long_array(byte_list *out, const char *name, size_t count);
