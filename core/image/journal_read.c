#include "core/base/checksum.h"
#include "core/image/journal.h"
#include "core/image/journal_format.h"
#include "core/os/os.h"

struct cursor {
    struct os_file *file;
    uint64_t position, checksum;
    enum journal_state state;
    uint32_t purpose;
    uint64_t disk_size, inode;

    /* The record that was read last. */
    uint32_t type;
    uint64_t offset;
    size_t length;
    const uint8_t *sides[2];
    uint64_t witness;

    uint8_t *bytes, *zeros, *on_disk;

    /* What has been read beyond `position`: most records are too short for a call each. */
    uint8_t ahead[4 * KIB];
    size_t ahead_used, ahead_length;
};

static void cursor_free(struct cursor *self)
{
    free(self->bytes);
    free(self->zeros);
    free(self->on_disk);
}

static bool stop(struct cursor *self, enum journal_state state)
{
    if (self->state == JOURNAL_WHOLE)
        self->state = state;
    self->type = RECORD_END;
    return true;
}

static bool take(struct cursor *self, size_t at, size_t length, size_t *got, struct error *err)
{
    if (length > self->ahead_length - self->ahead_used) {
        const bool is_short = length <= sizeof self->ahead;
        self->ahead_used = self->ahead_length = 0;
        if (!(is_short ? os_read_at(self->file, self->position, self->ahead, sizeof self->ahead,
                                    &self->ahead_length)
                       : os_read_at(self->file, self->position, self->bytes + at, length, got)))
            return fail_errno(err, "cannot be read");
    }
    if (length <= sizeof self->ahead) {
        *got = LESSER(length, self->ahead_length - self->ahead_used);
        memcpy(self->bytes + at, self->ahead + self->ahead_used, *got);
        self->ahead_used += *got;
    }
    self->position += *got;
    return true;
}

static bool checksum_holds(struct cursor *self, size_t length)
{
    self->checksum = checksum64(self->checksum, self->bytes, length);
    return self->checksum == get_be64(self->bytes + length);
}

static bool begin(struct cursor *self, struct error *err)
{
    self->bytes = xmalloc(LONGEST_RECORD);
    self->on_disk = xmalloc(LONGEST_SPAN);
    size_t got = 0;
    TRY(take(self, 0, HEADER_SIZE + CHECKSUM_SIZE, &got, err));
    if (memcmp(self->bytes, JOURNAL_MAGIC, LESSER(got, JOURNAL_MAGIC_SIZE)) != 0)
        return stop(self, JOURNAL_ALIEN);
    if (got >= HEADER_PURPOSE && get_be32(self->bytes + HEADER_VERSION) != JOURNAL_VERSION)
        return stop(self, JOURNAL_OTHER_VERSION);
    if (got < HEADER_SIZE + CHECKSUM_SIZE)
        return stop(self, JOURNAL_CUT_SHORT);
    if (!checksum_holds(self, HEADER_SIZE))
        return stop(self, JOURNAL_DAMAGED);
    self->purpose = get_be32(self->bytes + HEADER_PURPOSE);
    self->disk_size = get_be64(self->bytes + HEADER_DISK_SIZE);
    self->inode = get_be64(self->bytes + HEADER_INODE);
    return true;
}

/* Points `side` at its bytes, and returns how many of them the record holds. */
static size_t locate_side(struct cursor *self, enum journal_side side, bool zero, size_t at)
{
    if (zero && !self->zeros)
        self->zeros = xcalloc(1, LONGEST_SPAN);
    self->sides[side] = zero ? self->zeros : self->bytes + at;
    return zero ? 0 : self->length;
}

/* Whatever is wrong with the file shows as RECORD_END, with the reason in `state`. */
static bool advance(struct cursor *self, struct error *err)
{
    size_t got = 0;
    TRY(take(self, 0, RECORD_SIZE, &got, err));
    if (got < RECORD_SIZE)
        return stop(self, JOURNAL_CUT_SHORT);
    const uint32_t flags = get_be32(self->bytes + RECORD_FLAGS);
    const uint64_t length = get_be64(self->bytes + RECORD_LENGTH);
    self->type = get_be32(self->bytes + RECORD_TYPE);
    self->offset = get_be64(self->bytes + RECORD_OFFSET);
    if (self->type < RECORD_CHANGE || self->type > RECORD_END || length > LONGEST_SPAN ||
        !range_fits(self->offset, length, self->disk_size))
        return stop(self, JOURNAL_DAMAGED);
    self->length = (size_t)length;

    size_t size = RECORD_SIZE + (self->type == RECORD_WITNESS ? CHECKSUM_SIZE : 0);
    if (self->type == RECORD_CHANGE) {
        size += locate_side(self, JOURNAL_OLD, flags & OLD_IS_ZERO, size);
        size += locate_side(self, JOURNAL_NEW, flags & NEW_IS_ZERO, size);
    }
    const size_t rest = size - RECORD_SIZE + CHECKSUM_SIZE;
    TRY(take(self, RECORD_SIZE, rest, &got, err));
    if (got < rest)
        return stop(self, JOURNAL_CUT_SHORT);
    self->witness = get_be64(self->bytes + RECORD_SIZE);
    return checksum_holds(self, size) || stop(self, JOURNAL_DAMAGED);
}

/* A write can be torn anywhere, and so can the write that takes it back. */
static bool is_mixture(const uint8_t *bytes, const uint8_t *old, const uint8_t *new, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (bytes[i] != old[i] && bytes[i] != new[i])
            return false;
    return true;
}

static void compare_with_disk(const struct cursor *self, struct journal_findings *findings)
{
    if (self->type == RECORD_WITNESS) {
        findings->foreign |= checksum64(0, self->on_disk, self->length) != self->witness;
        return;
    }
    const uint8_t *old = self->sides[JOURNAL_OLD];
    const uint8_t *new = self->sides[JOURNAL_NEW];
    const bool is_old = memcmp(self->on_disk, old, self->length) == 0;
    const bool is_new = memcmp(self->on_disk, new, self->length) == 0;
    findings->all_old &= is_old;
    findings->all_new &= is_new;
    findings->changes_fit &= is_old || is_new || is_mixture(self->on_disk, old, new, self->length);
    findings->foreign |= !findings->changes_fit;
    findings->found_checksum = checksum64(findings->found_checksum, self->on_disk, self->length);
}

bool journal_examine(const struct context *context, struct os_file *file,
                     enum journal_purpose purpose, struct dev *disk,
                     struct journal_findings *findings, struct error *err)
{
    AUTO(cursor_free) struct cursor self = {.file = file};
    TRY(begin(&self, err));
    if (self.state == JOURNAL_WHOLE && self.purpose != purpose)
        stop(&self, JOURNAL_ALIEN);
    *findings = (struct journal_findings){
        .inode = self.inode, .disk_size = self.disk_size, .all_old = true, .all_new = true};
    findings->foreign = self.state == JOURNAL_WHOLE && self.disk_size != disk->size;
    findings->changes_fit = !findings->foreign;
    uint64_t covered = 0;
    while (self.type != RECORD_END && !findings->foreign) {
        TRY(progress(context, 0, err) && advance(&self, err));
        if (self.type == RECORD_END)
            break;
        TRY(dev_read(disk, self.offset, self.on_disk, self.length, err));
        compare_with_disk(&self, findings);
        covered += self.length;
    }
    findings->state = self.state;
    findings->witnesses_all = covered == disk->size;
    return true;
}

bool journal_find_change(struct os_file *file, struct journal_excerpt *excerpt, struct error *err)
{
    AUTO(cursor_free) struct cursor self = {.file = file};
    TRY(begin(&self, err));
    for (excerpt->found = false; !excerpt->found && self.type != RECORD_END;) {
        TRY(advance(&self, err));
        excerpt->found = self.type == RECORD_CHANGE && excerpt->offset >= self.offset &&
                         range_fits(excerpt->offset - self.offset, excerpt->length, self.length);
    }
    for (size_t side = 0; excerpt->found && side < COUNT_OF(self.sides); side++)
        if (excerpt->sides[side])
            memcpy(excerpt->sides[side], self.sides[side] + (excerpt->offset - self.offset),
                   excerpt->length);
    return true;
}

static bool replay_change(const struct cursor *self, const uint8_t *wanted, struct dev *disk,
                          struct error *err)
{
    const size_t length = self->length;
    TRY(dev_read(disk, self->offset, self->on_disk, length, err));
    for (size_t at = 0, end = 0;
         (at = end_of_run(self->on_disk, wanted, end, length, false)) < length;) {
        end = end_of_run(self->on_disk, wanted, at, length, true);
        TRY(dev_write(disk, self->offset + at, wanted + at, end - at, err));
    }
    return true;
}

bool journal_replay(struct os_file *file, enum journal_side side, struct dev *disk,
                    struct error *err)
{
    AUTO(cursor_free) struct cursor self = {.file = file};
    TRY(begin(&self, err));
    while (self.type != RECORD_END) {
        TRY(advance(&self, err));
        if (self.type == RECORD_CHANGE)
            TRY(replay_change(&self, self.sides[side], disk, err));
    }
    return self.state == JOURNAL_WHOLE || fail(err, ERR_IO, "the journal changed while in use");
}
