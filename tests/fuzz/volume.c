/*
 * A driver's mount, walk, check and repair. Besides never crashing: one repair ends clean, and a
 * volume that the checker calls clean can be read whole, and changed, and is clean still.
 */
#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "core/fs/deleted.h"
#include "core/fs/remove_tree.h"
#include "core/fs/walk.h"
#include "tests/fuzz/fuzz.h"

#include <stdio.h>

static const struct {
    const char *driver, *type, *options;
    uint64_t size;
} kinds[] = {
    {"affs", "dos0", NULL, 256 * KIB},     {"affs", "dos3", NULL, 256 * KIB},
    {"affs", "dos5", NULL, 256 * KIB},     {"affs", "dos6", NULL, 256 * KIB},
    {"affs", "dos7", NULL, 256 * KIB},     {"affs", "dos4", "blocksize=1024", 512 * KIB},
    {"pfs3", "pfs3", NULL, 2 * MIB},       {"fsfs", "fsfs", NULL, 512 * KIB},
    {"mothfs", "mothfs", NULL, 256 * KIB}, {"mothfs", "mothfs", "layout=parent", 256 * KIB},
    {"mcfs", "mcfs", NULL, 2 * MIB},
};

static void add_extras(struct scratch *disk, const struct node *dir, struct node *file)
{
    struct volume *volume = disk->volume;
    const struct limits *limits = &volume->fs->limits;
    struct node made = {0};
    if (limits->link_syntax != LINKS_NONE)
        ASSERT_OK(volume_symlink(volume, dir, "SOFT", "../BIG", &made, ERR));
    for (int i = 0; disk->driver->link && i < 3; i++) {
        made = (struct node){0};
        ASSERT_OK(volume_link(volume, i ? &volume->root : dir, i == 2 ? "HARDDIR" : "HARD",
                              i == 2 ? dir : file, &made, ERR));
    }
    struct attrs attrs = {.present = ATTR_COMMENT | ATTR_OWNER, .uid = 7};
    memset(attrs.comment, 'c', limits->comment_max);
    ASSERT_OK(volume_refresh(volume, file, ERR));
    ASSERT_OK(volume_set_attrs(volume, file, &attrs, ERR));
}

static void populate(struct scratch *disk)
{
    enum { SMALL_FILES = 14 };
    struct volume *volume = disk->volume;
    const struct node dir = scratch_add_dir(disk, &volume->root, "DIR");
    const struct node inner = scratch_add_dir(disk, &dir, "INNER");
    char name[NAME_SIZE] = {0};
    memset(name, 'L', LESSER(volume->fs->limits.name_max, 100));
    struct node file = scratch_add_file(disk, &inner, name, 1500, 1);
    scratch_add_file(disk, &volume->root, "BIG", 80 * KIB, 2);
    for (uint64_t i = 0; i < SMALL_FILES; i++) {
        snprintf(name, sizeof name, "F%ju", (uintmax_t)i * 37);
        const struct node small = scratch_add_file(disk, &dir, name, i * 130, i);
        if (i % 5 == 4)
            ASSERT_OK(volume_remove(volume, &dir, &small, ERR));
    }
    add_extras(disk, &dir, &file);
}

/* All but the first sector of each piece of contents is of no interest to a driver. */
static void find_contents(struct volume *volume, struct bitset *contents)
{
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (const struct walk_step *step; walk_next(walk, &step, ERR) && step;) {
        AUTO_FREE extent_list pieces = {0};
        if (step->node.type == NODE_FILE)
            ASSERT_OK(volume->fs->driver->map(volume->fs, &step->node, &pieces, ERR));
        for (size_t i = 0; i < pieces.count; i++)
            bitset_assign(contents, pieces.items[i].first / SECTOR_SIZE + 2,
                          GREATER(pieces.items[i].count / SECTOR_SIZE, 2) - 2, true);
    }
}

static void make_specimens(specimen_list *specimens)
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (!format_is_wanted(kinds[i].driver))
            continue;
        struct specimen specimen = {scratch_volume(kinds[i].type, kinds[i].size, kinds[i].options)};
        AUTO(bitset_free) struct bitset contents = {0};
        specimen.block_size = LESSER(specimen.disk.volume->fs->block_size, KIB);
        populate(&specimen.disk);
        scratch_assert_clean(&specimen.disk);
        find_contents(specimen.disk.volume, &contents);
        scratch_unmount(&specimen.disk);
        specimen_survey(&specimen, kinds[i].size, &contents);
        VEC_PUSH(specimens, specimen);
    }
}

static bool read_file(struct volume *volume, const struct node *node)
{
    AUTO(reader_release) struct reader *data = NULL;
    AUTO_FREE char *target = NULL;
    AUTO_FREE acl_list acl = {0};
    struct node copy = *node;
    TRY(volume_read_acl(volume, &copy, &acl, ERR));
    if (node->type != NODE_FILE)
        return node->type == NODE_DIR || volume_read_link(volume, node, &target, ERR);
    TRY(volume_read(volume, node, node->name, &data, ERR));
    uint8_t start[4 * KIB];
    return reader_read(data, start, (size_t)LESSER(node->size, sizeof start), ERR);
}

static void note_miss(void *missed, enum notice kind, const char *message)
{
    if (kind == NOTICE_MISSED)
        error_set(missed, ERR_DAMAGED, "%s", message);
}

static bool read_all(const struct driver *driver, struct dev *dev)
{
    struct error missed = {ERR_NONE};
    struct context context = *unit_context();
    context.on_notice = note_miss;
    context.listener = &missed;
    AUTO(volume_release) struct volume *volume = NULL;
    TRY(volume_mount(driver, &(struct mount_request){&context, dev}, "", &volume, ERR));
    struct fs_info info;
    if (!volume_describe(volume, &info, ERR))
        missed = *ERR;
    free(info.facts.items);

    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (const struct walk_step *step;;) {
        TRY(walk_next(walk, &step, ERR));
        if (!step)
            break;
        struct node found = step->node;
        if (!read_file(volume, &step->node) || !volume_refresh(volume, &found, ERR))
            error_set(&missed, ERR_DAMAGED, "%s: %s", step->path, ERR->message);
    }
    context.on_notice = NULL; /* deleted files may well be damaged */
    AUTO(deleted_entries_free) deleted_entries deleted = {0};
    volume_list_deleted(volume, &deleted, ERR);
    for (size_t i = 0; i < deleted.count; i++)
        read_file(volume, &deleted.items[i].node);
    *ERR = missed;
    return missed.code == ERR_NONE;
}

/* What may stop a change on a sound volume is anything but damage. */
static bool change(const struct driver *driver, struct dev *dev)
{
    AUTO(volume_release) struct volume *volume = NULL;
    AUTO(reader_release) struct reader *data = reader_of_seed(0);
    struct node file = {.type = NODE_FILE, .size = 3 * KIB};
    TRY(volume_mount(driver, &(struct mount_request){unit_context(), dev, .purpose = MOUNT_WRITE},
                     "", &volume, ERR));
    TRY(volume_create(volume, &volume->root, "NEW", &file, data, ERR));
    TRY(remove_tree(volume, "DIR", &(struct removal){.recursive = true, .force = true}, ERR) ||
        ERR->code == ERR_NOT_FOUND);
    return volume_flush(volume, ERR);
}

static void require_clean(const struct driver *driver, struct dev *dev)
{
    AUTO(check_result_free) struct check_result result = {0};
    REQUIRE(check_volume(driver, &(struct mount_request){unit_context(), dev}, REPAIR_NONE, &result,
                         ERR));
    require_repaired(&result);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO(dev_release) struct dev *dev = edited_specimen(make_specimens, data, size);
    if (!dev)
        return 0;
    const struct mount_request request = {unit_context(), dev};
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    if (!volume_probe(unit_context(), dev, &request.geometry, &driver, &confidence, ERR) || !driver)
        return 0;
    read_all(driver, dev);
    struct dev *unchecked = overlay_open(dev); /* as on a volume too large to check first */
    change(driver, unchecked);
    dev_close(unchecked);

    AUTO(check_result_free) struct check_result result = {0};
    if (!check_volume(driver, &request, REPAIR_ALL, &result, ERR))
        return 0;
    require_repaired(&result);
    if (result.errors_remain)
        return 0;
    REQUIRE(read_all(driver, dev));
    if (change(driver, dev))
        require_clean(driver, dev);
    else
        REQUIRE(ERR->code != ERR_DAMAGED);
    return 0;
}
