#include "core/host/sidecars.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/host/uaem.h"

enum { LARGEST_UAEM = 4096, LARGEST_DATABASE = 64 * 1024 * 1024 };

/* A record of WinUAE's database. The long form adds both names in UTF-16; we use the host's. */
enum {
    RECORD_VALID = 0,
    RECORD_PROTECTION = 1,
    RECORD_NAME = 5,
    RECORD_HOST_NAME = 262,
    RECORD_COMMENT = 519,
    RECORD_WIDE_HOST_NAME = 1118,
    NAME_FIELD = 257,
    COMMENT_FIELD = 81,
    SHORT_RECORD = 600,
    LONG_RECORD = 1632,
};

/* The contents of a plain file with a NUL after them, or NULL. */
static char *read_small(struct os_file *directory, const char *name, size_t most, size_t *length)
{
    struct os_status status;
    if (!os_status_in(directory, name, true, &status) || status.kind != OS_FILE ||
        status.size > most)
        return NULL;
    AUTO(os_release) struct os_file *file = os_open_in(directory, name, OS_READ | OS_NO_WAIT, 0);
    char *bytes = xcalloc((size_t)status.size + 1, 1);
    if (file && os_read(file, bytes, (size_t)status.size, length))
        return bytes;
    free(bytes);
    return NULL;
}

static int compare_with_host_name(const void *name, const void *item)
{
    return strcmp(name, ((const struct listed *)item)->host_name);
}

static struct listed *find(const listing *list, const char *host_name)
{
    struct listed *item =
        bsearch(host_name, list->items, list->count, sizeof *list->items, compare_with_host_name);
    return item && !item->sidecar ? item : NULL;
}

static void describe(struct listed *item, const struct attrs *attrs)
{
    const size_t comment_size = strlen(attrs->comment) + 1;
    struct sidecar_attrs *sidecar_attrs = xmalloc(sizeof *sidecar_attrs + comment_size);
    sidecar_attrs->present = attrs->present;
    sidecar_attrs->protection = attrs->protection;
    sidecar_attrs->mtime = attrs->mtime;
    memcpy(sidecar_attrs->comment, attrs->comment, comment_size);
    free(item->sidecar_attrs);
    item->sidecar_attrs = sidecar_attrs;
}

static bool read_uaem(const struct context *context, struct os_file *directory, const char *name,
                      struct attrs *attrs)
{
    size_t length = 0;
    AUTO_FREE char *text = read_small(directory, name, LARGEST_UAEM, &length);
    return text && uaem_parse(context, text, length, attrs);
}

bool sidecar_parses(const struct context *context, struct os_file *directory, const char *name)
{
    struct attrs attrs;
    return read_uaem(context, directory, name, &attrs);
}

static bool apply_uaem(const struct context *context, struct os_file *directory,
                       const char *sidecar, struct listed *item)
{
    struct attrs attrs;
    TRY(read_uaem(context, directory, sidecar, &attrs));
    describe(item, &attrs);
    if (!item->name)
        item->name = uaem_decode_name(item->host_name);
    return true;
}

static bool records_are_sound(const char *bytes, size_t length, size_t record_size)
{
    if (length == 0 || length % record_size != 0)
        return false;
    for (const char *record = bytes; record < bytes + length; record += record_size) {
        if (record[RECORD_VALID] == 0)
            continue;
        const char *name = record + RECORD_NAME;
        if (record[RECORD_VALID] != 1 || !*name || !memchr(name, 0, NAME_FIELD) ||
            strchr(name, '/') || !record[RECORD_HOST_NAME] ||
            !memchr(record + RECORD_HOST_NAME, 0, NAME_FIELD) ||
            !memchr(record + RECORD_COMMENT, 0, COMMENT_FIELD))
            return false;
    }
    return true;
}

/* Characters beyond U+FFFF come out as bytes that match no name. */
static struct listed *find_wide(const listing *list, const uint8_t *field)
{
    char name[3 * NAME_FIELD + 1];
    char *out = name;
    for (size_t i = 0; i < NAME_FIELD && get_le16(field + 2 * i) != 0; i++) {
        const unsigned unit = get_le16(field + 2 * i);
        if (unit >= 0x800)
            *out++ = (char)(0xE0 | unit >> 12);
        if (unit >= 0x80)
            *out++ = (char)((unit >= 0x800 ? 0x80 : 0xC0) | (unit >> 6 & 0x3F));
        *out++ = (char)(unit >= 0x80 ? 0x80 | (unit & 0x3F) : unit);
    }
    *out = '\0';
    return find(list, name);
}

static bool apply_record(const listing *list, const char *record, size_t record_size)
{
    if (record[RECORD_VALID] == 0)
        return false;
    AUTO_FREE char *host_name = text_from_outside(record + RECORD_HOST_NAME);
    struct listed *item = find(list, host_name);
    if (!item)
        item = find(list, record + RECORD_HOST_NAME);
    if (!item && record_size == LONG_RECORD)
        item = find_wide(list, (const uint8_t *)record + RECORD_WIDE_HOST_NAME);
    if (!item)
        return false;
    struct attrs attrs = {.present = ATTR_PROTECTION | ATTR_COMMENT,
                          .protection = get_be32((const uint8_t *)record + RECORD_PROTECTION)};
    AUTO_FREE char *comment = text_from_outside(record + RECORD_COMMENT);
    text_copy(attrs.comment, sizeof attrs.comment, comment);
    describe(item, &attrs);
    free(item->name);
    item->name = text_from_outside(record + RECORD_NAME);
    return true;
}

/* Whether there is a database that describes any of the items. */
static bool apply_database(struct os_file *directory, const listing *list)
{
    size_t length = 0;
    AUTO_FREE char *bytes = read_small(directory, DATABASE_NAME, LARGEST_DATABASE, &length);
    if (!bytes)
        return false;
    const size_t size = records_are_sound(bytes, length, LONG_RECORD) ? LONG_RECORD : SHORT_RECORD;
    if (!records_are_sound(bytes, length, size))
        return false;
    bool applied = false;
    for (size_t at = 0; at < length; at += size)
        applied |= apply_record(list, bytes + at, size);
    return applied;
}

void sidecars_apply(const struct context *context, struct os_file *directory, listing *list)
{
    struct listed *database = list->count > 0 ? find(list, DATABASE_NAME) : NULL;
    if (database)
        database->sidecar = apply_database(directory, list);
    for (size_t i = 0; i < list->count; i++) {
        const char *name = list->items[i].host_name;
        if (!text_ends_with(name, UAEM_SUFFIX))
            continue;
        AUTO_FREE char *stem = xstrndup(name, strlen(name) - strlen(UAEM_SUFFIX));
        struct listed *item = find(list, stem);
        list->items[i].sidecar = item && apply_uaem(context, directory, name, item);
    }
}

void sidecars_look_up(const struct context *context, struct os_file *directory, listing *list)
{
    AUTO_FREE char *sidecar = xasprintf("%s" UAEM_SUFFIX, list->items->host_name);
    apply_database(directory, list);
    apply_uaem(context, directory, sidecar, list->items);
}
