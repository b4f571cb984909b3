/* What core does for every file system: weighing repairs, leaked blocks, and bent pointers. */
#include "core/base/bytes.h"
#include "core/check/blocks.h"
#include "tests/unit/support/marked.h"

enum { FILE_SIZE = 4600 };

struct fixture {
    struct scratch scratch;
    struct marked_files marked;
    struct extent a, b; /* the blocks of the two files, which differ in length */
    struct check_result result;
};

static void fixture_free(struct fixture *self)
{
    scratch_free(&self->scratch);
    marked_free(&self->marked);
    check_result_free(&self->result);
}

static struct extent add_file(struct fixture *self, const char *name, uint64_t size)
{
    struct volume *volume = self->scratch.volume;
    const struct node node = marked_add(&self->marked, &self->scratch, &volume->root, name, size);
    AUTO_FREE extent_list bytes = {0};
    ASSERT_OK(volume_map(volume, &node, &bytes, ERR));
    ASSERT_EQUAL(bytes.count, 1);
    return layout_blocks_of(bitmap_layout(volume->fs->bitmap), bytes.items[0]);
}

static struct fixture make_fixture(const char *type)
{
    struct fixture self = {scratch_volume(type, 2 * MIB, NULL)};
    self.a = add_file(&self, "A", FILE_SIZE);
    self.b = add_file(&self, "B", 3 * FILE_SIZE);
    return self;
}

static void mark(struct fixture *self, struct extent blocks, bool used)
{
    ASSERT_OK(bitmap_mark(self->scratch.volume->fs->bitmap, blocks.first, blocks.count, used, ERR));
}

/* Leaves the contents of a file that is in no directory in blocks that are marked used. */
static void leak_contents(struct fixture *self)
{
    const struct extent blocks = add_file(self, "GONE", 2 * FILE_SIZE);
    struct volume *volume = self->scratch.volume;
    struct node node;
    ASSERT_OK(volume_lookup(volume, volume->root.id, "GONE", &node, ERR));
    ASSERT_OK(volume_remove(volume, &volume->root, &node, ERR));
    mark(self, blocks, true);
}

static void run_check(struct fixture *self, enum repair_policy policy)
{
    scratch_unmount(&self->scratch);
    check_result_free(&self->result);
    ASSERT_OK(check_volume(self->scratch.driver,
                           &(struct mount_request){unit_context(), self->scratch.dev}, policy,
                           &self->result, ERR));
}

static const struct finding *find(const struct fixture *self, const char *id, const char *path)
{
    for (size_t i = 0; i < self->result.findings.count; i++) {
        const struct finding *finding = &self->result.findings.items[i];
        if (strcmp(finding->problem->id, id) == 0 &&
            (!path || (finding->path && strcmp(finding->path, path) == 0)))
            return finding;
    }
    FAIL("no finding %s for %s", id, path ? path : "any path");
}

static void assert_reach(const struct fixture *self, size_t exact, bool all_words)
{
    AUTO(reach_free) struct reach reach = marked_reach(&self->marked, self->scratch.dev);
    ASSERT_EQUAL(reach.exact, exact);
    ASSERT_EQUAL(bitset_find(&reach.words, 0, self->marked.words, false) == self->marked.words,
                 all_words);
}

static void leak_alone_is_freed(const void *type)
{
    AUTO(fixture_free) struct fixture self = make_fixture(type);
    const uint64_t room = scratch_free_bytes(&self.scratch);
    leak_contents(&self);
    run_check(&self, REPAIR_SAFE);
    ASSERT(find(&self, "leaked", NULL)->repaired);
    assert_reach(&self, 2, false);
    scratch_mount(&self.scratch, MOUNT_READ);
    ASSERT_EQUAL(scratch_free_bytes(&self.scratch), room);
}

static void leak_beside_other_damage_is_kept(const void *type)
{
    AUTO(fixture_free) struct fixture self = make_fixture(type);
    leak_contents(&self);
    mark(&self, (struct extent){self.b.first + 2, 1}, false);
    run_check(&self, REPAIR_SAFE);
    scratch_assert_clean(&self.scratch);
    assert_reach(&self, 2, true);
}

/* Changes the only word of metadata that holds a block's number. */
static void bend(struct fixture *self, uint64_t from, uint64_t to)
{
    enum { AFFS_SUM = 20, AFFS_TABLE = 24 };
    const bool affs = strcmp(self->scratch.driver->name, "affs") == 0;
    const bool big = affs || strcmp(self->scratch.driver->name, "pfs3") == 0;
    AUTO_FREE extent_list sectors = scratch_metadata(&self->scratch);
    struct extent_cursor cursor = {.list = &sectors};
    scratch_unmount(&self->scratch);
    for (struct extent one; (one = extents_next(&cursor, 1)).count > 0;) {
        uint8_t bytes[SECTOR_SIZE];
        ASSERT_OK(dev_read(self->scratch.dev, one.first * SECTOR_SIZE, bytes, sizeof bytes, ERR));
        for (size_t at = affs ? AFFS_TABLE : 0; at < sizeof bytes; at += sizeof(uint32_t)) {
            if ((big ? get_be32 : get_le32)(bytes + at) != from)
                continue;
            (big ? put_be32 : put_le32)(bytes + at, (uint32_t)to);
            if (affs)
                put_be32(bytes + AFFS_SUM, get_be32(bytes + AFFS_SUM) + (uint32_t)(from - to));
            ASSERT_OK(
                dev_write(self->scratch.dev, one.first * SECTOR_SIZE, bytes, sizeof bytes, ERR));
            return;
        }
    }
    FAIL("nothing points to block %ju", (uintmax_t)from);
}

/* FFS has a pointer for each block, and the others one for the run. */
static uint64_t pointer_of_a(const struct fixture *self)
{
    return self->a.first + (strcmp(self->scratch.driver->name, "affs") == 0);
}

static void assert_only_yes_straightens(struct fixture *self, const char *problem)
{
    assert_reach(self, 1, false);
    run_check(self, REPAIR_SAFE);
    ASSERT(self->result.errors_remain && !self->result.repaired);
    ASSERT(finding_is_lossy(find(self, problem, "A")));
    run_check(self, REPAIR_ALL);
    scratch_assert_clean(&self->scratch);
    assert_reach(self, 2, true);
}

static void pointer_bent_into_free_space(const void *type)
{
    AUTO(fixture_free) struct fixture self = make_fixture(type);
    bend(&self, pointer_of_a(&self), pointer_of_a(&self) + 777);
    assert_only_yes_straightens(&self, "bent-pointer");
}

static void pointer_bent_into_another_file(const void *type)
{
    AUTO(fixture_free) struct fixture self = make_fixture(type);
    bend(&self, pointer_of_a(&self), self.b.first + 3);
    /* This is two bits from the truth, and PFS3's own search gets there before core does. */
    assert_only_yes_straightens(&self, strcmp(type, "pfs3") == 0 ? "file-chain" : "bent-pointer");
}

static void count_misses(void *misses, enum notice kind, const char *message)
{
    *(size_t *)misses += kind == NOTICE_MISSED;
}

static void either_claimant_is_named_when_read(const void *type)
{
    AUTO(fixture_free) struct fixture self = make_fixture(type);
    add_file(&self, "C", FILE_SIZE);
    bend(&self, pointer_of_a(&self), self.b.first + 3);
    for (char name[] = "A"; name[0] <= 'C'; name[0]++) {
        size_t misses = 0;
        struct context context = *unit_context();
        context.on_notice = count_misses;
        context.listener = &misses;
        AUTO(volume_release) struct volume *volume = NULL;
        AUTO(reader_release) struct reader *data = NULL;
        struct node node;
        ASSERT_OK(volume_mount(self.scratch.driver,
                               &(struct mount_request){&context, self.scratch.dev}, "", &volume,
                               ERR));
        ASSERT_OK(volume_lookup(volume, volume->root.id, name, &node, ERR));
        ASSERT_OK(volume_read(volume, &node, name, &data, ERR));
        ASSERT_EQUAL(misses, name[0] != 'C');
    }
}

static void filler_is_named_with_its_file(const void *type)
{
    AUTO(fixture_free) struct fixture self = make_fixture(type);
    const struct bitmap_layout *layout = bitmap_layout(self.scratch.volume->fs->bitmap);
    const uint64_t offset = layout_bytes_of(layout, self.b).first + 2 * SECTOR_SIZE;
    static const char filler[] = "-=[BAD SECTOR]=-";
    for (size_t at = 0; at < SECTOR_SIZE; at += strlen(filler))
        ASSERT_OK(dev_write(self.scratch.dev, offset + at, filler, strlen(filler), ERR));
    run_check(&self, REPAIR_ALL);
    ASSERT(!self.result.errors_remain && !self.result.repaired);
    ASSERT_EQUAL(self.result.findings.count, 1);
    find(&self, "bad-sector", "B");
}

BEFORE_TESTS(add_for_each_bitmap)
{
    static const char *const types[] = {"ffs", "pfs3", "mothfs", "fsfs"};
    static const struct {
        const char *name;
        void (*test)(const void *type);
    } tests[] = {
        {"leak_alone_is_freed", leak_alone_is_freed},
        {"leak_beside_other_damage_is_kept", leak_beside_other_damage_is_kept},
        {"pointer_bent_into_free_space", pointer_bent_into_free_space},
        {"pointer_bent_into_another_file", pointer_bent_into_another_file},
        {"either_claimant_is_named_when_read", either_claimant_is_named_when_read},
        {"filler_is_named_with_its_file", filler_is_named_with_its_file},
    };
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        for (size_t n = 0; n < COUNT_OF(tests); n++) {
            AUTO_FREE char *title = xasprintf("%s/%s", types[i], tests[n].name);
            unit_add_case(title, tests[n].test, types[i]);
        }
    }
}

TEST(without_room_for_a_leak_only_yes_repairs)
{
    AUTO(fixture_free) struct fixture self = make_fixture("ffs");
    leak_contents(&self);
    for (unsigned i = 0; scratch_free_bytes(&self.scratch) > 0; i++) {
        AUTO_FREE char *name = xasprintf("F%u", i);
        const uint64_t size = scratch_free_bytes(&self.scratch) / 2 / KIB * KIB;
        scratch_add_file(&self.scratch, &self.scratch.volume->root, name, size, i);
    }
    mark(&self, (struct extent){self.b.first + 2, 1}, false);
    run_check(&self, REPAIR_SAFE);
    ASSERT(self.result.errors_remain && !self.result.repaired);
    ASSERT(finding_is_lossy(find(&self, "leaked", NULL)));
    run_check(&self, REPAIR_ALL);
    ASSERT(self.result.lossy);
    ASSERT_TEXT(find(&self, "data-lost", NULL)->message,
                "lost+found has no room for 4 of the blocks that nothing owns");
    scratch_assert_clean(&self.scratch);
}

/* A driver whose repairs all claim to be safe. A file's comment says which one it needs. */
static const struct driver *real_driver;
static const struct problem commented = {"commented", PROBLEM_SAFE, "", .cuts_nothing_off = true};
static VEC(struct node) to_mend;

static bool careless_check(struct fs *fs, struct check *check, struct error *err)
{
    struct node node = {0};
    TRY(real_driver->check(fs, check, err) && fs->driver->root(fs, &node, err));
    const uint64_t root = node.id;
    to_mend.count = 0;
    for (char name[] = "A"; name[0] <= 'E'; name[0]++) {
        node = (struct node){0};
        if (!fs->driver->lookup(fs, root, name, &node, err) || !node.attrs.comment[0])
            continue;
        check_at_entry(check, name);
        if (check_report(check, &commented, NO_BLOCK, "%s", node.attrs.comment))
            VEC_PUSH(&to_mend, node);
    }
    return true;
}

static bool careless_mend(struct fs *fs, struct check *check, struct error *err)
{
    for (struct node *node = to_mend.items; node < to_mend.items + to_mend.count; node++) {
        AUTO(reader_release) struct reader *data = reader_of_seed(0);
        TRY(fs->driver->get(fs, node->parent, node->entry, node, err));
        AUTO_FREE char *repair = xstrdup(node->attrs.comment);
        node->attrs.comment[0] = '\0';
        TRY(fs->driver->set_attrs(fs, node, ATTR_COMMENT, err));
        TRY(strcmp(repair, "remove") != 0 || fs->driver->remove(fs, node, err));
        TRY(strcmp(repair, "rename") != 0 || fs->driver->move(fs, node, node->parent, "Z", err));
        TRY(strcmp(repair, "rewrite") != 0 || fs->driver->rewrite(fs, node, node->size, data, err));
    }
    return real_driver->mend(fs, check, err);
}

TEST(only_repairs_that_lose_something_wait_for_yes)
{
    static const char *const repairs[] = {"remove", "nothing", "rename", "rewrite", "nothing"};
    AUTO(fixture_free) struct fixture self = {scratch_volume("ffs", 2 * MIB, NULL)};
    for (size_t i = 0; i < COUNT_OF(repairs); i++) {
        struct node node = marked_add(&self.marked, &self.scratch, &self.scratch.volume->root,
                                      (char[]){(char)('A' + i), 0}, FILE_SIZE);
        struct attrs attrs = {.present = ATTR_COMMENT};
        memcpy(attrs.comment, repairs[i], strlen(repairs[i]));
        ASSERT_OK(volume_set_attrs(self.scratch.volume, &node, &attrs, ERR));
    }
    real_driver = self.scratch.driver;
    struct driver careless = *real_driver;
    careless.check = careless_check;
    careless.mend = careless_mend;
    self.scratch.driver = &careless;

    run_check(&self, REPAIR_NONE);
    check_try_safe_repair(&careless, &(struct mount_request){unit_context(), self.scratch.dev},
                          &self.result);
    ASSERT(finding_is_lossy(find(&self, "commented", "A")));
    ASSERT(!finding_is_lossy(find(&self, "commented", "B")));

    run_check(&self, REPAIR_SAFE);
    ASSERT(self.result.errors_remain && self.result.repaired && !self.result.lossy);
    for (size_t i = 0; i < COUNT_OF(repairs); i++)
        ASSERT_EQUAL(find(&self, "commented", (char[]){(char)('A' + i), 0})->repaired,
                     strcmp(repairs[i], "nothing") == 0);
    assert_reach(&self, 5, true);

    run_check(&self, REPAIR_ALL);
    ASSERT(!self.result.errors_remain && self.result.lossy);
    ASSERT_TEXT(find(&self, "data-lost", "A")->message, "is gone, with its 4600 bytes");
    ASSERT_TEXT(find(&self, "data-lost", "C")->message, "is now Z");
    ASSERT(strstr(find(&self, "data-lost", "D")->message, "of its 4600 bytes have changed"));
    assert_reach(&self, 2, true);
    scratch_assert_clean(&self.scratch);
}
