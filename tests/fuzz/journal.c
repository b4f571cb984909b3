/* Reading a journal: what is called whole and fitting can be replayed, and nothing else crashes. */
#include "core/image/journal.h"
#include "core/base/checksum.h"
#include "core/dev/overlay.h"
#include "core/image/journal_format.h"
#include "core/image/mark.h"
#include "core/os/scratch.h"
#include "tests/fuzz/fuzz.h"

enum { DISK_SIZE = 16 * SECTOR_SIZE, LONGEST = 2 * DISK_SIZE, EDIT_SIZE = 3 };

static struct scratch disk;
static struct os_file *file;
static uint8_t sound[LONGEST];
static size_t sound_size;

static void make_journal(void)
{
    uint8_t bytes[2 * SECTOR_SIZE];
    struct random random = {1};
    bool differs = false;
    disk = scratch_disk(DISK_SIZE);
    random_fill(&random, bytes, sizeof bytes);
    ASSERT_OK(dev_write(disk.dev, SECTOR_SIZE, bytes, sizeof bytes, ERR));
    AUTO(dev_release) struct dev *changes = overlay_open(disk.dev);
    ASSERT_OK(dev_zero(changes, SECTOR_SIZE, SECTOR_SIZE, ERR));
    ASSERT_OK(dev_write(changes, DISK_SIZE / 2, bytes, SECTOR_SIZE, ERR));
    ASSERT_OK(scratch_open(&file, ERR));
    const struct journal_plan plan = {JOURNAL_FOR_COMMIT, 1, disk.dev, changes};
    ASSERT_OK(journal_write(unit_context(), &plan, file, &differs, ERR));
    ASSERT(os_read_at(file, 0, sound, sizeof sound, &sound_size) && differs);
}

/* Gives every record the checksum that it would need, as far as the lengths allow. */
static void reseal(uint8_t *bytes, size_t size)
{
    uint64_t checksum = 0;
    for (uint64_t at = 0, length = HEADER_SIZE; range_fits(at, length + CHECKSUM_SIZE, size);) {
        checksum = checksum64(checksum, bytes + at, (size_t)length);
        put_be64(bytes + at + length, checksum);
        at += length + CHECKSUM_SIZE;
        if (!range_fits(at, RECORD_SIZE, size))
            return;
        const uint32_t type = get_be32(bytes + at + RECORD_TYPE);
        const uint32_t flags = get_be32(bytes + at + RECORD_FLAGS);
        const uint64_t span = LESSER(get_be64(bytes + at + RECORD_LENGTH), size);
        length = RECORD_SIZE + (type == RECORD_WITNESS ? CHECKSUM_SIZE : 0);
        if (type == RECORD_CHANGE)
            length += (flags & OLD_IS_ZERO ? 0 : span) + (flags & NEW_IS_ZERO ? 0 : span);
    }
}

/* The input is also tried as the end of a device's journal's name. */
static void parse_name(const uint8_t *data, size_t size)
{
    AUTO_FREE char *name = xasprintf("device%.*s", (int)size, size ? (const char *)data : "");
    struct mark mark;
    struct mark again;
    if (!mark_of_journal_name(name, &mark))
        return;
    AUTO_FREE char *written = mark_journal_name(&mark);
    ASSERT(mark_of_journal_name(written, &again) && memcmp(&mark, &again, sizeof mark) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!file)
        make_journal();
    parse_name(data, size);
    uint8_t bytes[LONGEST];
    size_t length = sound_size;
    memcpy(bytes, sound, sizeof bytes);
    for (; size >= EDIT_SIZE; data += EDIT_SIZE, size -= EDIT_SIZE)
        bytes[get_le16(data) % sound_size] = data[2];
    if (size != 1)
        reseal(bytes, length);
    if (size == 2)
        length = get_le16(data) % LONGEST;
    ASSERT(os_set_size(file, 0) && os_write_at(file, 0, bytes, length));

    struct mark mark;
    struct journal_excerpt hidden = {SECTOR_SIZE, MARK_SIZE, {mark.hidden[0], mark.hidden[1]}};
    REQUIRE(journal_find_change(file, &hidden, ERR));

    struct journal_findings findings;
    AUTO(dev_release) struct dev *view = overlay_open(disk.dev);
    REQUIRE(journal_examine(unit_context(), file, JOURNAL_FOR_COMMIT, view, &findings, ERR));
    if (findings.state == JOURNAL_WHOLE && !findings.foreign)
        REQUIRE(journal_replay(file, JOURNAL_OLD, view, ERR) &&
                journal_replay(file, JOURNAL_NEW, view, ERR));
    return 0;
}
