#include "tests/unit/support/flavours.h"

#include "core/base/bytes.h"

static const struct flavour with_options[] = {
    {"ffs+dircache", "blocksize=2048"},
    {"mothfs", "layout=parent"},
    {"pfs3", "blocksize=2048,deldir=0"},
};

/* Keeps the flavours reachable for as long as the tests run. */
static VEC(struct flavour *) flavours;

static bool is_alias(const struct driver *driver, const struct fs_type *type)
{
    for (const struct fs_type *earlier = driver->types; earlier < type; earlier++)
        if (earlier->variant == type->variant)
            return true;
    return false;
}

static void add(const char *name, void (*test)(const void *), struct flavour flavour, bool alias)
{
    AUTO_FREE char *title = flavour.options
                                ? xasprintf("%s/%s/%s", flavour.type, flavour.options, name)
                                : xasprintf("%s/%s", flavour.type, name);
    VEC_PUSH(&flavours, xmemdup(&flavour, sizeof flavour));
    unit_add_case(title, test, VEC_LAST(&flavours));
    if (alias)
        unit_only_by_name();
}

void add_for_each_flavour(const char *name, void (*test)(const void *flavour))
{
    for (const struct driver *const *driver = unit_context()->registry->drivers; *driver;
         driver++) {
        const size_t first = flavours.count;
        size_t siblings = 0;
        for (const struct fs_type *type = (*driver)->types; type->name; type++) {
            add(name, test, (struct flavour){type->name}, is_alias(*driver, type));
            siblings += !is_alias(*driver, type);
            for (size_t i = 0; i < COUNT_OF(with_options); i++) {
                if (strcmp(with_options[i].type, type->name) == 0) {
                    add(name, test, with_options[i], false);
                    siblings++;
                }
            }
        }
        for (size_t i = first; i < flavours.count; i++)
            flavours.items[i]->siblings = siblings;
    }
}

struct scratch flavour_volume(const struct flavour *flavour, uint64_t blocks, uint64_t bytes)
{
    for (uint64_t size = GREATER(880 * KIB, bytes + bytes / 8); size < TIB; size *= 2) {
        struct scratch scratch = scratch_disk(round_up(size, 16 * KIB));
        if (scratch_format(&scratch, flavour->type, flavour->options)) {
            const uint64_t room = scratch_free_bytes(&scratch);
            if (room >= bytes && room / scratch.volume->fs->block_size >= blocks)
                return scratch;
        } else if (ERR->code != ERR_NO_SPACE) {
            break;
        }
        scratch_free(&scratch);
    }
    FAIL("cannot make a volume: %s", ERR->message);
}
