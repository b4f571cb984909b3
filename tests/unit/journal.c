/* The journal's format and what is found in it, on disks in memory. */
#include "core/image/journal.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/dev/overlay.h"
#include "core/os/scratch.h"
#include "tests/unit/support/scratch.h"

enum { CHANGED_AT = 300 * KIB + 100, CHANGED_LENGTH = 700, CONSULTED_SECTOR = 1234 };

struct journalled {
    struct scratch disk;
    struct os_file *file;
};

static void journalled_free(struct journalled *self)
{
    scratch_free(&self->disk);
    os_release(&self->file);
}

static void fill(struct dev *dev, uint64_t offset, size_t length, uint8_t value)
{
    AUTO_FREE uint8_t *bytes = memset(xmalloc(length), value, length);
    ASSERT_OK(dev_write(dev, offset, bytes, length, ERR));
}

/* A disk in its old state, and the journal of a change to it. */
static struct journalled prepare(uint64_t size)
{
    struct journalled self = {scratch_disk(size), NULL};
    fill(self.disk.dev, CHANGED_AT, CHANGED_LENGTH, 'o');
    AUTO(dev_release) struct dev *changes = overlay_open(self.disk.dev);
    fill(changes, CHANGED_AT, CHANGED_LENGTH, 'n');
    fill(changes, size - 1, 1, 'n');
    AUTO(bitset_free) struct bitset consulted = {0};
    bitset_assign(&consulted, CONSULTED_SECTOR, 1, true);
    const struct journal_plan plan = {JOURNAL_FOR_COMMIT, 7, self.disk.dev, changes, &consulted};
    bool differs = false;
    ASSERT_OK(scratch_open(&self.file, ERR));
    ASSERT_OK(journal_write(unit_context(), &plan, self.file, &differs, ERR));
    ASSERT(differs);
    return self;
}

static uint64_t size_of(struct os_file *file)
{
    struct os_status status;
    ASSERT(os_file_status(file, &status));
    return status.size;
}

static struct journal_findings findings_on(const struct journalled *self, struct dev *disk)
{
    struct journal_findings findings;
    ASSERT_OK(
        journal_examine(unit_context(), self->file, JOURNAL_FOR_COMMIT, disk, &findings, ERR));
    return findings;
}

static bool notices_a_change_at(const struct journalled *self, uint64_t offset)
{
    AUTO(dev_release) struct dev *changed = overlay_open(self->disk.dev);
    fill(changed, offset, 1, 'x');
    return findings_on(self, changed).foreign;
}

/* The values are those of the reference implementation. */
TEST(the_checksum_is_xxh64)
{
    static const char text[] = "Nobody inspects the spammish repetition";
    ASSERT(checksum64(0, (const uint8_t *)"", 0) == UINT64_C(0xEF46DB3751D8E999));
    ASSERT(checksum64(0, (const uint8_t *)text, strlen(text)) == UINT64_C(0xFBCEA83C8A378BF1));
}

TEST(either_side_can_be_replayed)
{
    AUTO(journalled_free) struct journalled self = prepare(MIB + 1);
    struct dev *disk = self.disk.dev;
    struct journal_findings findings = findings_on(&self, disk);
    ASSERT(findings.state == JOURNAL_WHOLE && findings.inode == 7 && findings.witnesses_all);
    for (enum journal_side side = JOURNAL_NEW;; side = JOURNAL_OLD) {
        uint8_t byte = 0;
        ASSERT_OK(journal_replay(self.file, side, disk, ERR));
        findings = findings_on(&self, disk);
        ASSERT(!findings.foreign && findings.all_new == (side == JOURNAL_NEW));
        ASSERT(findings.all_old == (side == JOURNAL_OLD));
        ASSERT_OK(dev_read(disk, MIB, &byte, 1, ERR));
        ASSERT_EQUAL(byte, side == JOURNAL_NEW ? 'n' : 0);
        if (side == JOURNAL_OLD)
            break;
    }
}

TEST(a_torn_sector_is_ours)
{
    AUTO(journalled_free) struct journalled self = prepare(MIB);
    fill(self.disk.dev, CHANGED_AT + 10, 33, 'n');
    const struct journal_findings findings = findings_on(&self, self.disk.dev);
    ASSERT(!findings.foreign && !findings.all_old && !findings.all_new);
}

TEST(any_change_to_a_small_disk_shows)
{
    AUTO(journalled_free) struct journalled self = prepare(MIB);
    ASSERT(notices_a_change_at(&self, CHANGED_AT));
    for (uint64_t offset = 0; offset < MIB; offset += 9973)
        ASSERT(notices_a_change_at(&self, offset));
    AUTO(dev_release) struct dev *shorter = dev_slice(self.disk.dev, 0, MIB - SECTOR_SIZE);
    ASSERT(findings_on(&self, shorter).foreign);
}

TEST(a_large_disk_is_witnessed_in_part)
{
    AUTO(journalled_free) struct journalled self = prepare(4 * GIB);
    ASSERT(!findings_on(&self, self.disk.dev).witnesses_all);
    ASSERT(notices_a_change_at(&self, 0));
    ASSERT(notices_a_change_at(&self, 2 * GIB));
    ASSERT(notices_a_change_at(&self, CONSULTED_SECTOR * SECTOR_SIZE));
    ASSERT(size_of(self.file) < 8 * 1024);
}

TEST(no_byte_of_a_journal_can_change_or_go_unnoticed)
{
    AUTO(journalled_free) struct journalled self = prepare(302 * KIB);
    for (uint64_t at = size_of(self.file); at-- > 0;) {
        size_t got = 0;
        uint8_t byte = 0;
        ASSERT(os_read_at(self.file, at, &byte, 1, &got) && got == 1);
        byte ^= (uint8_t)(1 << at % 8);
        ASSERT(os_write_at(self.file, at, &byte, 1));
        const enum journal_state state = findings_on(&self, self.disk.dev).state;
        ASSERT(state != JOURNAL_WHOLE && (at < 8) == (state == JOURNAL_ALIEN));
        ASSERT(os_set_size(self.file, at));
        ASSERT(findings_on(&self, self.disk.dev).state == JOURNAL_CUT_SHORT);
    }
}
