#include "formats/archive/lha/header.h"

#include "core/base/bytes.h"
#include "core/base/calendar.h"
#include "core/base/text.h"

enum {
    /* All levels */
    AT_SIZE = 0,
    AT_CHECKSUM = 1,
    AT_METHOD = 2,
    AT_PACKED_SIZE = 7,
    AT_FILE_SIZE = 11,
    AT_TIME = 15,
    AT_ATTRIBUTES = 19,
    AT_LEVEL = 20,
    COMMON_LENGTH = 22,
    /* Levels 0 and 1: the name is followed by the CRC and, unless level 0 ends there, the system */
    AT_NAME_LENGTH = 21,
    AT_NAME = 22,
    UNIX_AREA_LENGTH = 12,
    UNIX_AREA_TIME = 2,
    UNIX_AREA_MODE = 6,
    /* Levels 2 and 3 */
    AT_CRC = 21,
    AT_SYSTEM = 23,
    LEVEL2_EXTENSIONS = 24,
    LEVEL3_SIZE = 24,
    LEVEL3_EXTENSIONS = 28,

    LONGEST_HEADER = 1024 * 1024,
    SEPARATOR = 0xFF,
};

enum extension {
    EXTENSION_CRC = 0x00,
    EXTENSION_NAME = 0x01,
    EXTENSION_DIRECTORY = 0x02,
    EXTENSION_COMMENT = 0x3F,
    EXTENSION_ATTRIBUTES = 0x40,
    EXTENSION_UNIX_MODE = 0x50,
    EXTENSION_UNIX_TIME = 0x54,
    EXTENSION_AMIGA_COMMENT = 0x71,
};

enum { SYSTEM_AMIGA = 'A', SYSTEM_UNIX = 'U' };
enum { UNIX_TYPE_BITS = 0170000, UNIX_SYMLINK = 0120000 };

/* Bytes of the header. */
struct span {
    size_t at, length;
};

struct parse {
    struct stream *stream;
    VEC(uint8_t) raw;
    uint8_t level, system;
    struct span name, directory, comment;
    size_t crc_at; /* of the header's own CRC, or 0 */
    uint32_t attributes, mode;
    struct stamp time;
    bool zoned;
};

static bool damaged(struct error *err)
{
    return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged: an LHA header is not valid");
}

static bool read_up_to(struct parse *parse, size_t length, struct error *err)
{
    if (length <= parse->raw.count)
        return true;
    if (length > LONGEST_HEADER)
        return damaged(err);
    VEC_RESERVE(&parse->raw, length);
    uint64_t got = 0;
    TRY(stream_read(parse->stream, parse->raw.items + parse->raw.count, length - parse->raw.count,
                    &got, err));
    parse->raw.count += (size_t)got;
    return parse->raw.count == length ||
           fail(err, ERR_DAMAGED_ARCHIVE, "the archive is truncated within a header");
}

static uint16_t crc16(const uint8_t *bytes, size_t length)
{
    enum { POLYNOMIAL = 0xA001 };
    unsigned crc = 0;
    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? POLYNOMIAL : 0);
    }
    return (uint16_t)crc;
}

static struct stamp from_dos_time(uint32_t packed)
{
    const struct calendar date = {.year = 1980 + (int)(packed >> 25),
                                  .month = (int)GREATER(packed >> 21 & 15, 1),
                                  .day = (int)GREATER(packed >> 16 & 31, 1),
                                  .hour = (int)(packed >> 11 & 31),
                                  .minute = (int)(packed >> 5 & 63),
                                  .second = (int)(packed & 31) * 2};
    return (struct stamp){calendar_to_seconds(&date)};
}

static void take_extension(struct parse *parse, uint8_t kind, struct span body)
{
    const uint8_t *bytes = parse->raw.items + body.at;
    if (kind == EXTENSION_NAME) {
        parse->name = body;
    } else if (kind == EXTENSION_DIRECTORY) {
        parse->directory = body;
    } else if (kind == EXTENSION_COMMENT || kind == EXTENSION_AMIGA_COMMENT) {
        parse->comment = body;
    } else if (kind == EXTENSION_CRC && body.length >= sizeof(uint16_t)) {
        parse->crc_at = body.at;
    } else if (kind == EXTENSION_ATTRIBUTES && body.length >= sizeof(uint16_t)) {
        parse->attributes = get_le16(bytes);
    } else if (kind == EXTENSION_UNIX_MODE && body.length >= sizeof(uint16_t)) {
        parse->mode = get_le16(bytes);
    } else if (kind == EXTENSION_UNIX_TIME && body.length >= sizeof(uint32_t)) {
        parse->time = (struct stamp){get_le32(bytes)};
        parse->zoned = true;
    }
}

/* Each is a kind, a body, and the size of the next. `at` is where the first one's size stands. */
static bool read_extensions(struct parse *parse, size_t at, struct error *err)
{
    const size_t width = parse->level == 3 ? sizeof(uint32_t) : sizeof(uint16_t);
    TRY(read_up_to(parse, at + width, err));
    for (;;) {
        const uint8_t *field = parse->raw.items + at;
        const size_t size = width == sizeof(uint32_t) ? get_le32(field) : get_le16(field);
        if (size == 0)
            return true;
        if (size <= width || size > LONGEST_HEADER)
            return damaged(err);
        TRY(read_up_to(parse, at + width + size, err));
        take_extension(parse, parse->raw.items[at + width],
                       (struct span){at + width + 1, size - width - 1});
        at += size;
    }
}

/* Level 0 names no system. Unix says so in an added area; all else is taken for an Amiga. */
static void take_level0_area(struct parse *parse, size_t at)
{
    const uint8_t *area = parse->raw.items + at;
    parse->system = SYSTEM_AMIGA;
    if (parse->raw.count - at < UNIX_AREA_LENGTH || area[0] != SYSTEM_UNIX)
        return;
    parse->system = SYSTEM_UNIX;
    parse->time = (struct stamp){get_le32(area + UNIX_AREA_TIME)};
    parse->zoned = true;
    parse->mode = get_le16(area + UNIX_AREA_MODE);
}

static bool read_old_header(struct parse *parse, struct lha_header *header, struct error *err)
{
    const size_t length = AT_METHOD + (size_t)parse->raw.items[AT_SIZE];
    parse->name = (struct span){AT_NAME, parse->raw.items[AT_NAME_LENGTH]};
    const size_t system_at = AT_NAME + parse->name.length + sizeof header->crc;
    if (length < system_at + (parse->level == 0 ? 0 : 1 + sizeof(uint16_t)))
        return damaged(err);
    TRY(read_up_to(parse, length, err));
    const uint8_t *raw = parse->raw.items;
    uint8_t sum = 0;
    for (size_t i = AT_METHOD; i < length; i++)
        sum += raw[i];
    if (sum != raw[AT_CHECKSUM])
        return damaged(err);
    header->crc = get_le16(raw + system_at - sizeof header->crc);
    parse->time = from_dos_time(get_le32(raw + AT_TIME));
    if (parse->level == 0) {
        take_level0_area(parse, system_at);
        return true;
    }
    parse->system = raw[system_at];
    TRY(read_extensions(parse, length - sizeof(uint16_t), err));
    if (parse->raw.count - length > header->packed_size) /* that size includes the extensions */
        return damaged(err);
    header->packed_size -= (uint32_t)(parse->raw.count - length);
    return true;
}

static bool read_new_header(struct parse *parse, struct lha_header *header, struct error *err)
{
    const size_t extensions = parse->level == 2 ? LEVEL2_EXTENSIONS : LEVEL3_EXTENSIONS;
    TRY(read_up_to(parse, extensions, err));
    const uint8_t *raw = parse->raw.items;
    header->crc = get_le16(raw + AT_CRC);
    parse->system = raw[AT_SYSTEM];
    parse->time = (struct stamp){get_le32(raw + AT_TIME)};
    parse->zoned = parse->system != SYSTEM_AMIGA;
    TRY(read_up_to(parse, parse->level == 2 ? get_le16(raw) : get_le32(raw + LEVEL3_SIZE), err));
    return read_extensions(parse, extensions, err);
}

static bool check_crc(struct parse *parse, struct error *err)
{
    if (parse->crc_at == 0)
        return true;
    const uint16_t stored = get_le16(parse->raw.items + parse->crc_at);
    put_le16(parse->raw.items + parse->crc_at, 0);
    return crc16(parse->raw.items, parse->raw.count) == stored || damaged(err);
}

static char *text_at(const struct parse *parse, struct span span)
{
    return xstrndup((const char *)parse->raw.items + span.at, span.length);
}

static void replace_all(char *text, char from, char to)
{
    for (char *at = strchr(text, from); at; at = strchr(at + 1, from))
        *at = to;
}

static void take_path(struct parse *parse, struct lha_header *header)
{
    AUTO_FREE char *directory = text_at(parse, parse->directory);
    AUTO_FREE char *name = text_at(parse, parse->name);
    const size_t name_size = strlen(name) + 1;
    if (name_size < parse->name.length) /* the Amiga's comment follows the name's NUL */
        parse->comment = (struct span){parse->name.at + name_size, parse->name.length - name_size};
    replace_all(directory, (char)SEPARATOR, '/');
    if (parse->level == 0 || (parse->level == 1 && parse->system != SYSTEM_AMIGA))
        replace_all(name, '\\', '/');
    header->path = path_join(directory, name);

    const bool no_data = strcmp(header->method, "-lhd-") == 0;
    char *bar = strchr(header->path, '|');
    if (no_data && (parse->mode & UNIX_TYPE_BITS) == UNIX_SYMLINK && bar) {
        *bar = '\0';
        header->target = xstrdup(bar + 1);
    } else {
        /* Amiga LhA stores a directory as an empty file with no name of its own. */
        header->directory = no_data || (header->size == 0 && *header->path && !*path_name(name));
    }
}

static bool take_attrs(const struct parse *parse, struct attrs *attrs, struct error *err)
{
    const bool local = !parse->zoned && parse->stream->context->local_time;
    attrs->present = ATTR_MTIME;
    attrs->mtime = local ? os_from_wall_clock(parse->time) : parse->time;
    if (parse->mode != 0) {
        attrs->present |= ATTR_MODE;
        attrs->mode = parse->mode & MODE_ALL_BITS;
    }
    if (parse->system != SYSTEM_AMIGA)
        return true;
    attrs->present |= ATTR_PROTECTION | ATTR_COMMENT;
    attrs->protection = parse->attributes;
    AUTO_FREE char *raw = text_at(parse, parse->comment);
    AUTO_FREE char *comment = text_from_outside(raw);
    return text_copy(attrs->comment, sizeof attrs->comment, comment) ||
           fail(err, ERR_NAME, "a comment is too long: '%.40s...'", comment);
}

static bool is_header(const uint8_t *bytes)
{
    const uint8_t *method = bytes + AT_METHOD;
    return method[0] == '-' && (method[1] == 'l' || method[1] == 'p') &&
           method[LHA_METHOD_LENGTH - 1] == '-' && bytes[AT_LEVEL] <= 3;
}

bool lha_header_begins(const uint8_t *bytes, size_t length)
{
    return length >= COMMON_LENGTH && is_header(bytes);
}

static bool parse_header(struct parse *parse, struct lha_header *header, struct error *err)
{
    TRY(read_up_to(parse, COMMON_LENGTH, err));
    const uint8_t *raw = parse->raw.items;
    if (!is_header(raw))
        return damaged(err);
    memcpy(header->method, raw + AT_METHOD, LHA_METHOD_LENGTH);
    header->packed_size = get_le32(raw + AT_PACKED_SIZE);
    header->size = get_le32(raw + AT_FILE_SIZE);
    parse->level = raw[AT_LEVEL];
    parse->attributes = raw[AT_ATTRIBUTES];
    TRY(parse->level < 2 ? read_old_header(parse, header, err)
                         : read_new_header(parse, header, err));
    TRY(check_crc(parse, err));
    take_path(parse, header);
    return take_attrs(parse, &header->attrs, err);
}

/* A zero byte ends the archive, and padding may follow; but a header's size may also start so. */
static bool read_end(struct parse *parse, bool *end, struct error *err)
{
    uint64_t got = 0;
    VEC_RESERVE(&parse->raw, COMMON_LENGTH);
    TRY(stream_read(parse->stream, parse->raw.items, COMMON_LENGTH, &got, err));
    parse->raw.count = (size_t)got;
    if (got == 0)
        return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is truncated: it has no end marker");
    *end = parse->raw.items[0] == 0 && !lha_header_begins(parse->raw.items, parse->raw.count);
    if (!*end)
        return true;
    struct surplus_sample sample = {0};
    surplus_add(&sample, parse->raw.items, parse->raw.count);
    TRY(stream_drain(parse->stream, &sample, err));
    stream_note_surplus(parse->stream, surplus_kind(parse->stream->context->registry, &sample));
    return true;
}

bool lha_header_read(struct stream *stream, struct lha_header *header, struct error *err)
{
    lha_header_clear(header);
    struct parse parse = {.stream = stream};
    bool end = false;
    const bool sound = read_end(&parse, &end, err) && (end || parse_header(&parse, header, err));
    free(parse.raw.items);
    return sound;
}

void lha_header_clear(struct lha_header *header)
{
    free(header->path);
    free(header->target);
    *header = (struct lha_header){0};
}
