/* PFS3's repairs, with damage planted in the fields that the driver itself finds. */
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "core/fs/path.h"
#include "core/fs/walk.h"
#include "formats/fs/pfs3/volume.h"
#include "tests/unit/support/marked.h"

#include <inttypes.h>

enum { PIECES = 4, PIECE_BLOCKS = 3, SMALL_FILES = 12, EMPTY_FILES = 60 };

/* Its volume stays mounted for reading, on the undamaged device. */
struct sample {
    struct scratch scratch;
    struct marked_files marked;
    struct pfs3 *fs;
};

static void sample_free(struct sample *self)
{
    scratch_free(&self->scratch);
    marked_free(&self->marked);
}

/* Takes single blocks out of use, so that the next file of several must lie in pieces. */
static void add_scattered(struct sample *self)
{
    struct scratch *scratch = &self->scratch;
    struct pfs3 *fs = pfs3_of(scratch->volume->fs);
    const uint64_t end = fs->data_start + PIECES * (PIECE_BLOCKS + 1);
    for (int used = 1; used >= 0; used--) {
        for (uint64_t at = fs->data_start + PIECE_BLOCKS; at < end; at += PIECE_BLOCKS + 1)
            ASSERT_OK(bitmap_mark(fs->fs.bitmap, at, 1, used, ERR));
        ASSERT_OK(bitmap_mark(fs->fs.bitmap, end, fs->block_count - end, used, ERR));
        if (used) {
            const uint32_t withheld = get_be32(fs->root + ROOT_ALWAYS_FREE);
            put_be32(fs->root + ROOT_ALWAYS_FREE, 0);
            marked_add(&self->marked, scratch, &scratch->volume->root, "scattered",
                       PIECES * PIECE_BLOCKS * fs->fs.block_size - 100);
            put_be32(fs->root + ROOT_ALWAYS_FREE, withheld);
        }
    }
}

/* It has two anode blocks, a directory of several blocks, links, and a deleted file. */
static struct sample make_sample(uint64_t size, const char *options)
{
    struct sample self = {scratch_volume("pfs3", size, options)};
    struct scratch *scratch = &self.scratch;
    struct volume *volume = scratch->volume;
    add_scattered(&self);
    const struct node dir = scratch_add_dir(scratch, &volume->root, "dir");
    const struct node crowd = scratch_add_dir(scratch, &volume->root, "crowd");
    for (size_t i = 0; i < EMPTY_FILES; i++) {
        AUTO_FREE char *path = xasprintf("crowd/empty-%04zu", i);
        marked_add(&self.marked, scratch, &crowd, path, 0);
    }
    struct node file = {0};
    for (size_t i = 0; i < SMALL_FILES; i++) {
        AUTO_FREE char *path = xasprintf("dir/file-%0*zu", (int)i % 6, i);
        file = marked_add(&self.marked, scratch, &dir, path, 203 + i * 176);
    }
    struct node link = {0};
    ASSERT_OK(volume_link(volume, &volume->root, "link", &file, &link, ERR));
    marked_add(&self.marked, scratch, &volume->root, "big", 40003);
    file = scratch_add_file(scratch, &dir, "deleted", 700, 1);
    ASSERT_OK(volume_remove(volume, &dir, &file, ERR));
    scratch_assert_clean(scratch);
    scratch_mount(scratch, MOUNT_READ);
    self.fs = pfs3_of(scratch->volume->fs);
    return self;
}

static struct dir_entry entry_at(const struct sample *self, const char *path)
{
    AUTO_FREE struct trail trail = {0};
    struct dir_entry entry;
    ASSERT_OK(path_resolve(self->scratch.volume, path, PATH_EXACT, &trail, ERR));
    ASSERT_OK(pfs3_entry_of(self->fs, trail_node(&trail), &entry, ERR));
    return entry;
}

static uint64_t entry_offset(const struct sample *self, const char *path)
{
    const struct dir_entry entry = entry_at(self, path);
    return pfs3_offset(self->fs, entry.block) + entry.offset;
}

static uint64_t anode_offset(const struct sample *self, uint32_t number)
{
    uint64_t offset = 0;
    ASSERT_OK(pfs3_locate_anode(self->fs, number, &offset, ERR));
    return offset;
}

static struct numbered_anode piece_of(const struct sample *self, const char *path, size_t index)
{
    AUTO_FREE anode_list chain = {0};
    ASSERT_OK(pfs3_read_chain(self->fs, entry_at(self, path).anode, &chain, ERR));
    ASSERT(index < chain.count);
    return chain.items[index];
}

static uint32_t table_block(const struct sample *self, enum table table, uint32_t sequence)
{
    uint32_t block = 0;
    ASSERT_OK(pfs3_locate(self->fs, table, sequence, &block, ERR));
    return block;
}

static uint32_t peek(struct dev *dev, uint64_t offset)
{
    uint8_t bytes[sizeof(uint32_t)];
    ASSERT_OK(dev_read(dev, offset, bytes, sizeof bytes, ERR));
    return get_be32(bytes);
}

static void poke(struct dev *dev, uint64_t offset, uint32_t value)
{
    uint8_t bytes[sizeof value];
    put_be32(bytes, value);
    ASSERT_OK(dev_write(dev, offset, bytes, sizeof bytes, ERR));
}

static void flip_data_bit(const struct sample *self, struct dev *dev, uint32_t block)
{
    const uint64_t bits = pfs3_offset(self->fs, table_block(self, TABLE_BITMAP, 0)) + HEADER_SIZE;
    const uint32_t bit = block - self->fs->data_start;
    scratch_flip(dev, bits + bit / 8, 7 - bit % 8);
}

static void flip_reserved_bit(const struct sample *self, struct dev *dev, uint32_t block)
{
    const uint64_t bits = pfs3_offset(self->fs, ROOT_BLOCK) + ROOT_SIZE + HEADER_SIZE;
    const uint32_t bit = pfs3_reserved_index(self->fs, block);
    scratch_flip(dev, bits + bit / 8, 7 - bit % 8);
}

static bool run_check(struct dev *dev, enum repair_policy policy, const char *expected_id)
{
    AUTO(check_result_free) struct check_result result = {0};
    bool found = false;
    ASSERT_OK(check_volume(scratch_probe(dev), &(struct mount_request){unit_context(), dev}, policy,
                           &result, ERR));
    if (policy != REPAIR_NONE)
        assert_no_errors(&result);
    for (size_t i = 0; i < result.findings.count; i++)
        found |= !expected_id || strcmp(result.findings.items[i].problem->id, expected_id) == 0;
    return found;
}

static void assert_all_exact(const struct sample *self, struct dev *dev)
{
    AUTO(reach_free) struct reach reach = marked_reach(&self->marked, dev);
    ASSERT_EQUAL(reach.exact, self->marked.files.count);
}

/* Every bit; or with a `step`, a sample of them, unless PLATTER_STEP=1 asks for all. */
static void flip_and_repair(const struct sample *self, struct extent bytes, uint64_t step,
                            enum repair_policy policy)
{
    step = LESSER(step, unit_setting("PLATTER_STEP", step));
    for (uint64_t bit = bytes.first * 8; bit < (bytes.first + bytes.count) * 8; bit++) {
        if (hash_bytes(0, &bit, sizeof bit) % step != 0)
            continue;
        unit_doing("flipping bit %u of byte 0x%" PRIx64, (unsigned)(bit % 8), bit / 8);
        AUTO(dev_release) struct dev *dev = overlay_open(self->scratch.dev);
        scratch_flip(dev, bit / 8, bit % 8);
        if (policy == REPAIR_SAFE)
            assert_all_exact(self, dev);
        run_check(dev, policy, NULL);
        ASSERT_EQUAL(peek(dev, bit / 8) >> 24, peek(self->scratch.dev, bit / 8) >> 24);
        assert_all_exact(self, dev);
    }
}

static void flip_settings(const struct sample *self, uint64_t step)
{
    const uint64_t root = pfs3_offset(self->fs, ROOT_BLOCK);
    const uint64_t extension = pfs3_offset(self->fs, self->fs->extension_block);
    const struct extent fields[] = {
        {root + ROOT_ID, 4},
        {root + ROOT_LAST_RESERVED, ROOT_ROVING_WORD - ROOT_LAST_RESERVED},
        {root + ROOT_OLD_DELDIR, 3 * POINTER_SIZE},
        {root + ROOT_BITMAP_INDEXES, 2 * POINTER_SIZE},
        {root + ROOT_ANODE_INDEXES, 2 * POINTER_SIZE},
        {extension + HEADER_ID, 2},
        {extension + EXTENSION_DELDIR_BLOCKS, 3},
        {extension + EXTENSION_DELDIRS, 2 * POINTER_SIZE},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        flip_and_repair(self, fields[i], step, REPAIR_SAFE);
    flip_and_repair(self, (struct extent){root + ROOT_OPTIONS + 3, 1}, 1, REPAIR_SAFE);
}

TEST(a_flipped_setting_is_read_past_and_put_back)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    flip_settings(&sample, 1);
    flip_and_repair(&sample, (struct extent){ROOT_BLOCK * SECTOR_SIZE + ROOT_OPTIONS, 3}, 1,
                    REPAIR_ALL);
}

TEST(a_flipped_setting_is_put_back_in_super_mode)
{
    AUTO(sample_free) struct sample sample = make_sample(16 * MIB, "blocksize=2048");
    flip_settings(&sample, 4);
    const uint64_t extension = pfs3_offset(sample.fs, sample.fs->extension_block);
    flip_and_repair(&sample, (struct extent){extension + EXTENSION_SUPERS, 8}, 2, REPAIR_SAFE);
}

TEST(a_wrong_setting_bars_writing)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
    AUTO(volume_release) struct volume *volume = NULL;
    scratch_flip(dev, ROOT_BLOCK * SECTOR_SIZE + ROOT_CLUSTER + 1, 5);
    const struct mount_request request = {unit_context(), dev, .purpose = MOUNT_WRITE};
    ASSERT_FAILS(volume_mount(sample.scratch.driver, &request, "", &volume, ERR), ERR_DAMAGED);
}

TEST(a_padded_volume_gets_its_own_size_back)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    const uint64_t field = ROOT_BLOCK * SECTOR_SIZE + ROOT_DISK_SIZE;
    AUTO(dev_release) struct dev *padded = dev_slice(sample.scratch.dev, 0, 5 * MIB);
    for (unsigned bit = 5; bit < WORD_BITS; bit++) {
        AUTO(dev_release) struct dev *dev = overlay_open(padded);
        unit_doing("flipping bit %u", bit);
        poke(dev, field, peek(dev, field) ^ UINT32_C(1) << bit);
        ASSERT(run_check(dev, REPAIR_SAFE, "disk-size"));
        ASSERT_EQUAL(peek(dev, field), 4 * MIB / SECTOR_SIZE);
    }
}

TEST(a_flipped_bit_in_a_table_is_put_back)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        for (uint32_t sequence = 0; sequence < 2; sequence++) {
            const uint64_t at = pfs3_offset(sample.fs, table_block(&sample, table, sequence));
            if (at == 0)
                continue;
            const bool points = table == TABLE_ANODE_INDEX || table == TABLE_BITMAP_INDEX;
            flip_and_repair(&sample, (struct extent){at + HEADER_ID, 2}, 1, REPAIR_SAFE);
            flip_and_repair(&sample, (struct extent){at + HEADER_SEQUENCE, points ? 16 : 4}, 3,
                            REPAIR_SAFE);
        }
    }
}

static void flip_entry(const struct sample *self, const struct dir_entry *entry, uint64_t step)
{
    const uint64_t at = pfs3_offset(self->fs, entry->block) + entry->offset;
    /* Nothing shows a change to the size within its last block. */
    const size_t size_bytes = entry->type == TYPE_FILE ? 2 : 0;
    /* The last entry of a block may be longer than it needs to be. */
    const bool last = peek(self->scratch.dev, at + entry->length) == 0;
    const struct extent fields[] = {
        {at + ENTRY_LENGTH, !last},
        {at + ENTRY_TYPE, ENTRY_SIZE - ENTRY_TYPE + size_bytes},
        {at + ENTRY_NAME, 1},
        {at + ENTRY_NAME + 1 + entry->name_length, 1},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        flip_and_repair(self, fields[i], step, REPAIR_ALL);
}

TEST(a_flipped_bit_in_an_entry_is_put_back)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(walk_release)
    struct walk *walk = walk_open(sample.scratch.volume, &sample.scratch.volume->root, "", false);
    for (const struct walk_step *step; walk_next(walk, &step, ERR) && step;) {
        if (step->node.id == ROOT_ANODE)
            continue;
        const struct dir_entry entry = entry_at(&sample, step->path);
        if (entry.size > 0 || entry.type != TYPE_FILE)
            flip_entry(&sample, &entry, 3);
    }
}

static void flip_chain(const struct sample *self, const char *path, size_t pieces)
{
    for (size_t i = 0; i < pieces; i++) {
        const struct numbered_anode piece = piece_of(self, path, i);
        const uint64_t header = pfs3_offset(self->fs, piece.anode.first);
        flip_and_repair(self, (struct extent){anode_offset(self, piece.number), ANODE_SIZE}, 3,
                        REPAIR_ALL);
        if (entry_at(self, path).type != TYPE_DIR)
            continue;
        flip_and_repair(self, (struct extent){header + HEADER_ID, 2}, 3, REPAIR_ALL);
        flip_and_repair(self, (struct extent){header + DIR_SELF, 8}, 3, REPAIR_ALL);
    }
}

TEST(a_flipped_bit_in_a_chain_is_put_back)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    flip_chain(&sample, "scattered", PIECES);
    flip_chain(&sample, "crowd", 2);
    flip_chain(&sample, "dir", 1);
    flip_chain(&sample, "big", 1);
    flip_chain(&sample, "dir/file-0", 1);
    flip_chain(&sample, "dir/file-1", 1);
    flip_chain(&sample, "link", 1);
}

TEST(a_flip_that_hides_entries_needs_only_a_safe_repair)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
    scratch_flip(dev, entry_offset(&sample, "dir/file-02") + ENTRY_LENGTH, 0);
    scratch_flip(dev, entry_offset(&sample, "crowd") + ENTRY_ANODE, 6);
    scratch_flip(dev, entry_offset(&sample, "big") + ENTRY_SIZE, 3);
    ASSERT(run_check(dev, REPAIR_SAFE, "dir-block"));
    assert_all_exact(&sample, dev);
}

/* The handler leaves such copies all over the reserved area. */
TEST(a_pointer_to_an_old_copy_is_not_believed)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    struct pfs3 *fs = sample.fs;
    const uint64_t pointers[] = {
        ROOT_BLOCK * SECTOR_SIZE + ROOT_EXTENSION,
        pfs3_offset(fs, table_block(&sample, TABLE_ANODE_INDEX, 0)) + HEADER_SIZE,
        pfs3_offset(fs, table_block(&sample, TABLE_BITMAP_INDEX, 0)) + HEADER_SIZE,
        anode_offset(&sample, entry_at(&sample, "dir").anode) + ANODE_FIRST,
    };
    for (size_t i = 0; i < COUNT_OF(pointers); i++) {
        AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
        const uint32_t block = peek(dev, pointers[i]);
        const uint32_t old = block ^ 64;
        uint8_t header[DIR_ENTRIES];
        unit_doing("bending pointer %zu", i);
        ASSERT_OK(dev_read(dev, pfs3_offset(fs, block), header, sizeof header, ERR));
        ASSERT_OK(dev_write(dev, pfs3_offset(fs, old), header, sizeof header, ERR));
        poke(dev, pointers[i], old);
        run_check(dev, REPAIR_SAFE, NULL);
        ASSERT_EQUAL(peek(dev, pointers[i]), block);
        assert_all_exact(&sample, dev);
    }
}

/* The file "scattered" has its size and its bytes, but zeros in the place of one piece. */
static void assert_hole_at(const struct sample *self, struct dev *dev, size_t piece)
{
    enum { PIECE_SIZE = PIECE_BLOCKS * SECTOR_SIZE };
    uint8_t contents[2][PIECES * PIECE_SIZE] = {0};
    for (size_t i = 0; i < COUNT_OF(contents); i++) {
        AUTO(volume_release) struct volume *volume = NULL;
        AUTO(reader_release) struct reader *data = NULL;
        const struct mount_request request = {unit_context(), i ? dev : self->scratch.dev};
        struct node file;
        ASSERT_OK(volume_mount(self->scratch.driver, &request, "", &volume, ERR));
        ASSERT_OK(volume_lookup(volume, volume->root.id, "scattered", &file, ERR));
        ASSERT_OK(volume_read(volume, &file, "", &data, ERR));
        ASSERT_OK(reader_read(data, contents[i], (size_t)file.size, ERR));
    }
    memset(contents[0] + piece * PIECE_SIZE, 0, PIECE_SIZE);
    ASSERT(memcmp(contents[0], contents[1], sizeof contents[0]) == 0);
}

TEST(a_hole_in_a_chain_leaves_the_rest_in_place)
{
    static const struct {
        size_t piece, words; /* how much of the anode is noise; with none, it is blank */
        bool blocks_left;
    } cases[] = {{1, 2}, {1, 3}, {2, 0}, {0, 0}, {1, 2, true}, {2, 0, true}};
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    struct dir_entry deleted;
    ASSERT_OK(pfs3_get_deleted(sample.fs, 0, &deleted, ERR));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
        const struct numbered_anode piece = piece_of(&sample, "scattered", cases[i].piece);
        const uint64_t at = anode_offset(&sample, piece.number);
        unit_doing("case %zu", i);
        /* As on a volume in use for long, the deleted file once lay where a live one does. */
        poke(dev, anode_offset(&sample, deleted.anode) + ANODE_FIRST,
             piece_of(&sample, "scattered", PIECES - 1).anode.first);
        if (cases[i].words == 0)
            ASSERT_OK(dev_zero(dev, at, ANODE_SIZE, ERR));
        for (size_t word = 0; word < cases[i].words; word++)
            poke(dev, at + word * sizeof(uint32_t), 0xDEADBEEF);
        for (uint32_t n = 0; n < piece.anode.count && !cases[i].blocks_left; n++)
            flip_data_bit(&sample, dev, piece.anode.first + n);
        assert_hole_at(&sample, dev, cases[i].piece);
        ASSERT(run_check(dev, REPAIR_ALL, "file-chain"));
        if (cases[i].blocks_left)
            assert_all_exact(&sample, dev);
        else
            assert_hole_at(&sample, dev, cases[i].piece);
    }
}

TEST(a_file_that_is_cut_is_cut_in_its_hard_links_too)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
    poke(dev, anode_offset(&sample, entry_at(&sample, "link").link) + ANODE_COUNT, 2);
    ASSERT(run_check(dev, REPAIR_ALL, "file-chain"));
    ASSERT_EQUAL(peek(dev, entry_offset(&sample, "link") + ENTRY_SIZE), 2 * SECTOR_SIZE);
    ASSERT(!run_check(dev, REPAIR_NONE, NULL));
}

TEST(a_hard_link_and_its_original_mend_each_other_s_size)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    flip_and_repair(&sample, (struct extent){entry_offset(&sample, "link") + ENTRY_SIZE, 4}, 1,
                    REPAIR_SAFE);
    flip_and_repair(&sample,
                    (struct extent){entry_offset(&sample, "dir/file-00011") + ENTRY_SIZE, 4}, 1,
                    REPAIR_ALL);
}

TEST(blank_blocks_without_an_owner_leave_room_for_a_cross_link)
{
    AUTO(sample_free) struct sample sample = make_sample(2 * MIB, NULL);
    AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
    const struct numbered_anode big = piece_of(&sample, "big", 0);
    const uint64_t bits = pfs3_offset(sample.fs, table_block(&sample, TABLE_BITMAP, 0));
    ASSERT_OK(dev_zero(dev, bits + HEADER_SIZE, SMALLEST_RESERVED - HEADER_SIZE, ERR));
    poke(dev, anode_offset(&sample, big.number) + ANODE_COUNT, 10);
    poke(dev, anode_offset(&sample, entry_at(&sample, "dir/file-0").anode) + ANODE_FIRST,
         big.anode.first);
    ASSERT(run_check(dev, REPAIR_ALL, "cross-link"));
    ASSERT(!run_check(dev, REPAIR_NONE, NULL));
}

TEST(a_size_is_not_bent_to_fit_a_postponed_operation)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
    const uint64_t extension = pfs3_offset(sample.fs, sample.fs->extension_block);
    const uint64_t size = entry_offset(&sample, "big") + ENTRY_SIZE;
    const struct numbered_anode big = piece_of(&sample, "big", 0);
    poke(dev, size, 1000);
    poke(dev, extension + EXTENSION_POSTPONED, POSTPONED_SHORTEN);
    poke(dev, extension + EXTENSION_POSTPONED_ANODE, big.number);
    poke(dev, extension + EXTENSION_POSTPONED_BLOCKS, big.anode.count - 2);
    poke(dev, anode_offset(&sample, big.number) + ANODE_COUNT, big.anode.count ^ 16);
    run_check(dev, REPAIR_ALL, NULL);
    ASSERT_EQUAL(peek(dev, size), 1000);
}

/* The name's last letter, B, would do as the length of a comment that begins one byte earlier. */
TEST(an_entry_is_kept_although_two_bits_would_mend_it)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    struct scratch *scratch = &sample.scratch;
    struct attrs attrs = {.present = ATTR_COMMENT};
    memset(attrs.comment, 'c', 65);
    scratch_mount(scratch, MOUNT_WRITE);
    struct node file = scratch_add_file(scratch, &scratch->volume->root, "nameB", 0, 0);
    ASSERT_OK(volume_set_attrs(scratch->volume, &file, &attrs, ERR));
    scratch_mount(scratch, MOUNT_READ);
    sample.fs = pfs3_of(scratch->volume->fs);
    const uint64_t comment = entry_offset(&sample, "nameB") + ENTRY_NAME + 1 + strlen("nameB");
    AUTO(dev_release) struct dev *dev = overlay_open(scratch->dev);
    scratch_flip(dev, comment, 2);
    ASSERT(run_check(dev, REPAIR_SAFE, "dir-block"));
    ASSERT_EQUAL(peek(dev, comment), peek(scratch->dev, comment));
}

TEST(a_garbled_bitmap_moves_no_file)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
    const uint32_t block = piece_of(&sample, "dir/file-0", 0).anode.first;
    flip_data_bit(&sample, dev, block);
    flip_data_bit(&sample, dev, block ^ 2048);
    flip_data_bit(&sample, dev, piece_of(&sample, "big", 0).anode.first + 9);
    flip_data_bit(&sample, dev, sample.fs->block_count - 9);
    run_check(dev, REPAIR_ALL, NULL);
    assert_all_exact(&sample, dev);
}

TEST(a_defaced_anode_block_is_read_although_it_is_marked_free)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
    const uint32_t block = table_block(&sample, TABLE_ANODES, 1);
    poke(dev, pfs3_offset(sample.fs, block) + HEADER_ID, 0);
    flip_reserved_bit(&sample, dev, block);
    assert_all_exact(&sample, dev);
    run_check(dev, REPAIR_ALL, NULL);
    assert_all_exact(&sample, dev);
}

TEST(a_garbled_reserved_bitmap_revives_no_old_copy)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    const uint32_t blocks[] = {
        sample.fs->extension_block,
        table_block(&sample, TABLE_ANODE_INDEX, 0),
        table_block(&sample, TABLE_ANODES, 1),
        table_block(&sample, TABLE_BITMAP, 0),
        piece_of(&sample, "dir", 0).anode.first,
    };
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        AUTO(dev_release) struct dev *dev = overlay_open(sample.scratch.dev);
        const uint32_t old = blocks[i] ^ 64;
        const uint64_t at = pfs3_offset(sample.fs, old);
        uint8_t header[DIR_ENTRIES];
        unit_doing("block %zu", i);
        ASSERT_OK(dev_read(dev, pfs3_offset(sample.fs, blocks[i]), header, sizeof header, ERR));
        put_be32(header + (i == 0 ? EXTENSION_GENERATION : HEADER_GENERATION), 0);
        ASSERT_OK(dev_write(dev, at, header, sizeof header, ERR));
        flip_reserved_bit(&sample, dev, blocks[i]);
        flip_reserved_bit(&sample, dev, old);
        assert_all_exact(&sample, dev);
        ASSERT(run_check(dev, REPAIR_SAFE, "used-but-free"));
        assert_all_exact(&sample, dev);
    }
}

TEST(a_chain_is_not_bent_around_a_destroyed_directory_block)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    struct scratch *scratch = &sample.scratch;
    scratch_mount(scratch, MOUNT_WRITE);
    const struct node dir = scratch_add_dir(scratch, &scratch->volume->root, "long");
    /* With seven entries to a block, the directory's anodes are eight apart. */
    for (size_t i = 0; i < 100; i++) {
        AUTO_FREE char *path = xasprintf("long/%0106zu", i);
        marked_add(&sample.marked, scratch, &dir, path, 100);
    }
    scratch_mount(scratch, MOUNT_READ);
    sample.fs = pfs3_of(scratch->volume->fs);
    for (size_t i = 1; i < 12; i++) {
        AUTO(dev_release) struct dev *dev = overlay_open(scratch->dev);
        const uint32_t block = piece_of(&sample, "long", i).anode.first;
        unit_doing("block %zu", i);
        ASSERT_OK(dev_zero(dev, pfs3_offset(sample.fs, block), SECTOR_SIZE, ERR));
        AUTO(reach_free) struct reach before = marked_reach(&sample.marked, dev);
        ASSERT(!run_check(dev, REPAIR_ALL, "dir-chain"));
        AUTO(reach_free) struct reach after = marked_reach(&sample.marked, dev);
        ASSERT(!reach_path_lost(&before, &after));
    }
}

TEST(an_image_that_is_cut_within_a_file_is_truncated)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    AUTO(dev_release) struct dev *whole = overlay_open(sample.scratch.dev);
    const struct numbered_anode piece = piece_of(&sample, "dir/file-0", 0);
    const uint32_t last = sample.fs->block_count - 1;
    poke(whole, anode_offset(&sample, piece.number) + ANODE_FIRST, last);
    flip_data_bit(&sample, whole, piece.anode.first);
    flip_data_bit(&sample, whole, last);
    AUTO(dev_release) struct dev *cut = dev_slice(whole, 0, pfs3_offset(sample.fs, last));
    ASSERT(run_check(cut, REPAIR_NONE, "truncated"));
}

TEST(an_unusual_number_of_blocks_kept_free_is_no_error)
{
    AUTO(sample_free) struct sample sample = make_sample(4 * MIB, NULL);
    scratch_flip(sample.scratch.dev, ROOT_BLOCK * SECTOR_SIZE + ROOT_ALWAYS_FREE + 3, 0);
    scratch_mount(&sample.scratch, MOUNT_WRITE);
    scratch_assert_clean(&sample.scratch);
}
