/* File-system handlers in an RDB: an FSHD block each, with the code in a list of LSEG blocks. */
#include "formats/table/rdb/rdb.h"

#include "core/base/text.h"
#include "core/base/units.h"

#include <ctype.h>

enum {
    PATCH_CODE_AND_VECTOR = 0x180,
    VERSION_LINE_MAX = 200,
};

static bool code_blocks(struct rdb *rdb, struct rdb_block handler, rdb_chain *blocks,
                        struct error *err)
{
    struct rdb_block block;
    for (uint32_t at = rdb_get(handler, FSHD_CODE); at != END_OF_LIST;
         at = rdb_get(block, AT_NEXT)) {
        TRY(rdb_read(rdb, at, ID_LSEG, &block, err));
        if (!block.bytes)
            return fail(err, ERR_DAMAGED, "a handler's code is cut short");
        VEC_PUSH(blocks, block);
    }
    return true;
}

static bool read_handler(struct rdb *rdb, struct rdb_block block, handler_list *handlers,
                         struct error *err)
{
    AUTO_FREE rdb_chain blocks = {0};
    TRY(code_blocks(rdb, block, &blocks, err));
    struct handler handler = {.version = get_be16(block.bytes + FSHD_VERSION),
                              .revision = get_be16(block.bytes + FSHD_VERSION + 2)};
    text_copy(handler.type, sizeof handler.type, dos_type_text(rdb_get(block, FSHD_DOS_TYPE)).text);
    handler.code = rdb_join_code(&blocks, &handler.size);
    VEC_PUSH(handlers, handler);
    return true;
}

/* The number of handlers if there is none. */
static size_t index_of_type(const struct rdb *rdb, uint32_t dos_type)
{
    size_t index = 0;
    while (index < rdb->handlers.count &&
           rdb_get(rdb->handlers.items[index], FSHD_DOS_TYPE) != dos_type)
        index++;
    return index;
}

static bool find_handler(const struct rdb *rdb, const char *which, size_t *index, struct error *err)
{
    uint32_t dos_type = 0;
    if (*which && !which[strspn(which, "0123456789")]) {
        *index = (size_t)strtoull(which, NULL, 10) - 1;
    } else {
        TRY(dos_type_parse(which, &dos_type, err));
        *index = index_of_type(rdb, dos_type);
    }
    if (*index < rdb->handlers.count)
        return true;
    AUTO_FREE char *present = NULL;
    for (size_t i = 0; i < rdb->handlers.count; i++)
        text_append(&present, ", ", "%zu (%s)", i + 1,
                    dos_type_text(rdb_get(rdb->handlers.items[i], FSHD_DOS_TYPE)).text);
    return fail(err, ERR_NOT_FOUND, "no handler %s; the RDB has %s", which,
                present ? present : "none");
}

bool rdb_list_handlers(struct dev *dev, const char *which, handler_list *handlers,
                       struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    TRY(rdb_load_sound(&rdb, err));
    size_t index = 0;
    if (which)
        return find_handler(&rdb, which, &index, err) &&
               read_handler(&rdb, rdb.handlers.items[index], handlers, err);
    for (; index < rdb.handlers.count; index++)
        TRY(read_handler(&rdb, rdb.handlers.items[index], handlers, err));
    return true;
}

static bool erase_handler(struct rdb *rdb, size_t index, struct error *err)
{
    AUTO_FREE rdb_chain blocks = {0};
    VEC_PUSH(&blocks, rdb->handlers.items[index]);
    TRY(code_blocks(rdb, rdb->handlers.items[index], &blocks, err));
    TRY(rdb_unlink(rdb, &rdb->handlers, RDSK_HANDLERS, index, err));
    for (size_t i = 0; i < blocks.count; i++) {
        const uint64_t sector = blocks.items[i].sector;
        map_remove(&rdb->used, sector);
        TRY(dev_zero(rdb->dev, sector * rdb->sector_size, rdb->sector_size, err));
    }
    return true;
}

bool rdb_remove_handler(struct dev *dev, const char *which, struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    size_t index = 0;
    return rdb_load_sound(&rdb, err) && find_handler(&rdb, which, &index, err) &&
           erase_handler(&rdb, index, err);
}

/* What follows "$VER:", such as "Professional-File-System-III 19.2 PFS3AIO (2.10.2018)". */
static char *version_line(const struct handler_request *request)
{
    static const char tag[] = "$VER:";
    const char *at = memmem(request->code, request->size, tag, sizeof tag - 1);
    if (!at)
        return xstrdup("");
    at += sizeof tag - 1;
    const size_t left = (size_t)((const char *)request->code + request->size - at);
    return xstrndup(at, LESSER(left, VERSION_LINE_MAX));
}

/* The first word after the name that begins with VERSION.REVISION, or with a "V" and that. */
static bool parse_version(const char *line, uint32_t *version)
{
    for (const char *at = line; (at = strpbrk(at, " \t")) != NULL;) {
        at += 1 + (at[1] == 'V' || at[1] == 'v');
        char *end = NULL;
        const unsigned long major = strtoul(at, &end, 10);
        if (!isdigit((uint8_t)*at) || *end != '.' || !isdigit((uint8_t)end[1]))
            continue;
        const unsigned long minor = strtoul(end + 1, NULL, 10);
        *version = (uint32_t)(major << 16 | minor);
        return major <= UINT16_MAX && minor <= UINT16_MAX;
    }
    return false;
}

static bool contains_caseless(const char *text, const char *word)
{
    while (*text && !text_starts_caseless(text, word))
        text++;
    return *text != '\0';
}

/* The one type that partitions lack a handler for; failing that, what the handler's name says. */
static bool guess_type(const struct rdb *rdb, const char *line, uint32_t *dos_type,
                       struct error *err)
{
    static const char *const known[][2] = {
        {"Professional-File-System", "PFS3"}, {"pfs3", "PFS3"}, {"SmartFilesystem", "SFS0"}};
    size_t wanted = 0;
    for (size_t i = 0; i < rdb->partitions.count; i++) {
        const uint32_t type = rdb_entry_field(rdb->partitions.items[i], PART_DOS_TYPE);
        if (rdb_entry_lacks_handler(rdb, rdb->partitions.items[i]) &&
            !(wanted && type == *dos_type)) {
            *dos_type = type;
            wanted++;
        }
    }
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        uint32_t usual = 0;
        if (!contains_caseless(line, known[i][0]))
            continue;
        TRY(dos_type_parse(known[i][1], &usual, err));
        if (wanted != 1 || !dos_type_serves(*dos_type, usual))
            *dos_type = usual;
        return true;
    }
    return wanted == 1 ||
           fail(err, ERR_USAGE, "cannot tell which DOS type the handler is for; give --dos-type");
}

static bool write_code(struct rdb *rdb, const struct handler_request *request,
                       const uint32_t *sectors, struct error *err)
{
    const size_t capacity = rdb->sector_size - LSEG_CODE;
    for (size_t done = 0; done < request->size; done += capacity, sectors++) {
        const size_t length = LESSER(capacity, request->size - done);
        const uint32_t longs = (uint32_t)divide_up(LSEG_CODE + length, LONG_SIZE);
        const struct rdb_block block = rdb_make(rdb, sectors[0], ID_LSEG, longs);
        if (done + length < request->size)
            rdb_put(block, AT_NEXT, sectors[1]);
        memcpy(block.bytes + LSEG_CODE, request->code + done, length);
        TRY(rdb_write(rdb, block, err));
    }
    return true;
}

static bool store_handler(struct rdb *rdb, const struct handler_request *request, size_t index,
                          uint32_t dos_type, uint32_t version, struct error *err)
{
    const size_t count = 1 + (size_t)divide_up(request->size, rdb->sector_size - LSEG_CODE);
    AUTO_FREE uint32_t *sectors = xcalloc(count, sizeof *sectors);
    TRY(rdb_allocate(rdb, count, sectors, err) && write_code(rdb, request, sectors + 1, err));
    const struct rdb_block handler = rdb_make(rdb, sectors[0], ID_FSHD, USUAL_LONGS);
    rdb_put(handler, FSHD_DOS_TYPE, dos_type);
    rdb_put(handler, FSHD_VERSION, version);
    rdb_put(handler, FSHD_PATCH_FLAGS, PATCH_CODE_AND_VECTOR);
    rdb_put(handler, FSHD_CODE, sectors[1]);
    rdb_put(handler, FSHD_GLOBAL_VECTOR, UINT32_MAX); /* not a BCPL program */
    return rdb_insert(rdb, &rdb->handlers, RDSK_HANDLERS, index, handler, err);
}

static void warn_of_oddities(const struct context *context, const struct handler_request *request,
                             bool has_version)
{
    if (request->size < LONG_SIZE || get_be32(request->code) != HUNK_HEADER)
        notify(context, NOTICE_WARNING, "the handler is not an Amiga executable");
    if (request->size % LONG_SIZE != 0)
        notify(context, NOTICE_WARNING,
               "the handler is padded with zeros to a multiple of 4 bytes");
    if (!has_version)
        notify(context, NOTICE_WARNING,
               "the handler has no $VER string; its version is stored as 0.0");
}

bool rdb_add_handler(const struct context *context, struct dev *dev,
                     const struct handler_request *request, struct error *err)
{
    if (request->size == 0)
        return fail(err, ERR_UNSUPPORTED, "the handler is empty");
    AUTO(rdb_free) struct rdb rdb = {.dev = dev, .taken = request->taken};
    TRY(rdb_load_sound(&rdb, err));

    AUTO_FREE char *line = version_line(request);
    uint32_t dos_type = 0;
    if (request->type)
        TRY(dos_type_parse(request->type, &dos_type, err));
    else
        TRY(guess_type(&rdb, line, &dos_type, err));

    const size_t index = index_of_type(&rdb, dos_type);
    if (index < rdb.handlers.count && !request->force)
        return fail(err, ERR_EXISTS, "the RDB has a handler for %s already; --force replaces it",
                    dos_type_text(dos_type).text);
    if (index < rdb.handlers.count)
        TRY(erase_handler(&rdb, index, err));
    uint32_t version = 0;
    const bool has_version = parse_version(line, &version);
    TRY(store_handler(&rdb, request, index, dos_type, has_version ? version : 0, err));
    warn_of_oddities(context, request, has_version);
    return true;
}
