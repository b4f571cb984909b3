#include "core/base/checksum.h"
#include "core/dev/overlay.h"
#include "core/image/journal.h"
#include "core/image/journal_format.h"
#include "core/os/os.h"

enum {
    FLUSH_SIZE = 64 * KIB,
    SAMPLE_COUNT = 32,
    SAMPLE_SECTORS = 8,
    LEADING_SECTORS = 64, /* where partition tables and superblocks are */
};

struct witness_budget {
    uint64_t whole_up_to;       /* an image up to this size is witnessed whole */
    uint64_t consulted_sectors; /* of a larger one, so many of the sectors that were read */
    uint64_t longest; /* of one witness: a long one costs memory, and short ones a larger file */
};

/*
 * Every commit pays for its witnesses. A repair is rare, and may be taken back long after; but only
 * a user who asks for the undo file should wait for a large image to be read.
 */
static struct witness_budget budget_for(const struct journal_plan *plan)
{
    static const struct witness_budget commit = {8 * MIB, 512, 16 * KIB};
    static const struct witness_budget automatic_undo = {64 * MIB, UINT64_MAX, LONGEST_SPAN};
    static const struct witness_budget undo = {4 * GIB, UINT64_MAX, LONGEST_SPAN};
    return plan->purpose == JOURNAL_FOR_COMMIT ? commit
           : plan->is_automatic                ? automatic_undo
                                               : undo;
}

struct writer {
    const struct context *context;
    const struct journal_plan *plan;
    struct os_file *file;
    uint64_t flushed;
    uint8_t *pending, *old, *new;
    size_t used, summed;
    uint64_t checksum;
    struct bitset witnessed;
    bool differs;
};

static void writer_free(struct writer *self)
{
    free(self->pending);
    free(self->old);
    free(self->new);
    bitset_free(&self->witnessed);
}

static uint8_t *extend(struct writer *self, size_t length)
{
    self->used += length;
    return self->pending + self->used - length;
}

static bool flush(struct writer *self, struct error *err)
{
    if (!os_write_at(self->file, self->flushed, self->pending, self->used))
        return fail_errno(err, "cannot write to the host's disk");
    self->flushed += self->used;
    self->used = self->summed = 0;
    return true;
}

static bool end_with_checksum(struct writer *self, struct error *err)
{
    self->checksum =
        checksum64(self->checksum, self->pending + self->summed, self->used - self->summed);
    put_be64(extend(self, CHECKSUM_SIZE), self->checksum);
    self->summed = self->used;
    TRY(progress(self->context, 0, err));
    return self->used < FLUSH_SIZE || flush(self, err);
}

static bool put_header(struct writer *self, struct error *err)
{
    static const uint8_t magic[JOURNAL_MAGIC_SIZE] = JOURNAL_MAGIC;
    uint8_t *header = extend(self, HEADER_SIZE);
    memcpy(header, magic, sizeof magic);
    put_be32(header + HEADER_VERSION, JOURNAL_VERSION);
    put_be32(header + HEADER_PURPOSE, self->plan->purpose);
    put_be64(header + HEADER_DISK_SIZE, self->plan->before->size);
    put_be64(header + HEADER_INODE, self->plan->inode);
    return end_with_checksum(self, err);
}

static void begin_record(struct writer *self, enum record_type type, uint32_t flags,
                         struct span span)
{
    uint8_t *record = extend(self, RECORD_SIZE);
    put_be32(record + RECORD_TYPE, type);
    put_be32(record + RECORD_FLAGS, flags);
    put_be64(record + RECORD_OFFSET, span.offset);
    put_be64(record + RECORD_LENGTH, span.length);
}

static bool put_change(struct writer *self, uint64_t offset, const uint8_t *old, const uint8_t *new,
                       size_t length, struct error *err)
{
    const bool old_zero = all_zero(old, length);
    const bool new_zero = all_zero(new, length);
    begin_record(self, RECORD_CHANGE, (old_zero ? OLD_IS_ZERO : 0U) | (new_zero ? NEW_IS_ZERO : 0U),
                 (struct span){offset, length});
    if (!old_zero)
        memcpy(extend(self, length), old, length);
    if (!new_zero)
        memcpy(extend(self, length), new, length);
    bitset_assign(&self->witnessed, offset / SECTOR_SIZE, divide_up(length, SECTOR_SIZE), false);
    self->differs = true;
    return end_with_checksum(self, err);
}

static bool put_changes(struct writer *self, struct error *err)
{
    for (struct span span = {0}; overlay_next(self->plan->changes, LONGEST_SPAN, &span);) {
        const size_t length = (size_t)span.length;
        TRY(dev_read(self->plan->before, span.offset, self->old, length, err));
        TRY(dev_read(self->plan->changes, span.offset, self->new, length, err));
        for (size_t at = 0, end = 0;
             (at = end_of_run(self->old, self->new, end, length, false)) < length;) {
            end = end_of_run(self->old, self->new, at, length, true);
            TRY(put_change(self, span.offset + at, self->old + at, self->new + at, end - at, err));
        }
    }
    return true;
}

static void choose_witnesses(struct writer *self, uint64_t sectors)
{
    const struct witness_budget budget = budget_for(self->plan);
    if (self->plan->before->size <= budget.whole_up_to) {
        bitset_assign(&self->witnessed, 0, sectors, true);
        return;
    }
    bitset_assign(&self->witnessed, 0, LEADING_SECTORS, true);
    for (uint64_t i = 1; i <= SAMPLE_COUNT; i++)
        bitset_assign(&self->witnessed, sectors / SAMPLE_COUNT * i - SAMPLE_SECTORS / 2,
                      SAMPLE_SECTORS, true);
    uint64_t left = self->plan->consulted ? budget.consulted_sectors : 0;
    for (uint64_t at = 0;
         left > 0 && (at = bitset_find(self->plan->consulted, at, sectors, true)) < sectors; left--)
        bitset_assign(&self->witnessed, at++, 1, true);
}

static bool put_witnesses(struct writer *self, uint64_t sectors, struct error *err)
{
    struct dev *disk = self->plan->before;
    const uint64_t most_sectors = budget_for(self->plan).longest / SECTOR_SIZE;
    for (uint64_t first = 0, end = 0;
         (first = bitset_find(&self->witnessed, end, sectors, true)) < sectors;) {
        end = bitset_find(&self->witnessed, first, first + most_sectors, false);
        const uint64_t offset = first * SECTOR_SIZE;
        const size_t length = (size_t)(LESSER(end * SECTOR_SIZE, disk->size) - offset);
        /* A bad sector that the command has no use for must not stop it. */
        if (!dev_read(disk, offset, self->old, length, err))
            continue;
        begin_record(self, RECORD_WITNESS, 0, (struct span){offset, length});
        put_be64(extend(self, CHECKSUM_SIZE), checksum64(0, self->old, length));
        TRY(end_with_checksum(self, err));
    }
    return true;
}

bool journal_plan_differs(const struct journal_plan *plan, bool *differs, struct error *err)
{
    AUTO_FREE uint8_t *old = xmalloc(LONGEST_SPAN);
    AUTO_FREE uint8_t *new = xmalloc(LONGEST_SPAN);
    *differs = false;
    for (struct span span = {0}; !*differs && overlay_next(plan->changes, LONGEST_SPAN, &span);) {
        TRY(dev_read(plan->before, span.offset, old, (size_t)span.length, err));
        TRY(dev_read(plan->changes, span.offset, new, (size_t)span.length, err));
        *differs = memcmp(old, new, (size_t)span.length) != 0;
    }
    return true;
}

bool journal_write(const struct context *context, const struct journal_plan *plan,
                   struct os_file *file, bool *differs, struct error *err)
{
    AUTO(writer_free) struct writer self = {context, plan, file};
    self.pending = xmalloc(FLUSH_SIZE + LONGEST_RECORD);
    self.old = xmalloc(LONGEST_SPAN);
    self.new = xmalloc(LONGEST_SPAN);
    const uint64_t sectors = divide_up(plan->before->size, SECTOR_SIZE);
    choose_witnesses(&self, sectors);
    TRY(put_header(&self, err));
    TRY(put_changes(&self, err));
    TRY(put_witnesses(&self, sectors, err));
    begin_record(&self, RECORD_END, 0, (struct span){0});
    TRY(end_with_checksum(&self, err));
    *differs = self.differs;
    return flush(&self, err);
}
