#include "core/image/mark.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/memory.h"
#include "core/dev/overlay.h"
#include "core/os/os.h"

#include <inttypes.h>

enum { BATCH_SIZE = 128 * KIB, MOST_SECTORS_TRIED = 1024, HEXADECIMAL = 16 };

static const char name_prefix[] = "device";

/*
 * The card may be used before it is recovered, so the mark goes where it is least likely to hide
 * anything: into a sector that was blank, or else amid the most bytes that are and stay zero.
 * Returns how good the sector's best place is.
 */
static size_t find_place(const uint8_t *old, const uint8_t *new, size_t *place)
{
    const bool was_blank = all_zero(old, SECTOR_SIZE);
    size_t longest = 0;
    *place = 0;
    for (size_t at = 0, first = 0; at < SECTOR_SIZE; at += MARK_SIZE) {
        if (!all_zero(old + at, MARK_SIZE) || !all_zero(new + at, MARK_SIZE)) {
            first = at + MARK_SIZE;
        } else if (at + MARK_SIZE - first > longest) {
            longest = at + MARK_SIZE - first;
            *place = (first + at) / 2 / MARK_SIZE * MARK_SIZE;
        }
    }
    return 1 + longest + (was_blank ? SECTOR_SIZE : 0);
}

/* It need not be secret, only different each time. */
static void draw_bytes(struct mark *mark)
{
    const struct stamp now = os_now();
    const uint64_t sources[] = {(uint64_t)now.seconds, now.nanos, os_process_number()};
    put_be64(mark->bytes, checksum64(0, (const uint8_t *)sources, sizeof sources));
    for (size_t i = 0; i < MARK_SIZE; i++)
        while (mark->bytes[i] == mark->hidden[JOURNAL_OLD][i] ||
               mark->bytes[i] == mark->hidden[JOURNAL_NEW][i])
            mark->bytes[i]++;
}

bool mark_choose(const struct journal_plan *plan, struct mark *mark, bool *differs,
                 struct error *err)
{
    AUTO_FREE uint8_t *old = xmalloc(BATCH_SIZE);
    AUTO_FREE uint8_t *new = xmalloc(BATCH_SIZE);
    size_t best = 0;
    size_t tried = 0;
    for (struct span span = {0};
         tried < MOST_SECTORS_TRIED && overlay_next(plan->changes, BATCH_SIZE, &span);) {
        const size_t length = (size_t)span.length;
        TRY(dev_read(plan->before, span.offset, old, length, err));
        TRY(dev_read(plan->changes, span.offset, new, length, err));
        if (length % SECTOR_SIZE != 0)
            return fail(err, ERR_UNSUPPORTED, "an image on a device must end with a whole sector");
        for (size_t at = 0; at < length; at += SECTOR_SIZE) {
            if (memcmp(old + at, new + at, SECTOR_SIZE) == 0)
                continue;
            size_t place = 0;
            const size_t worth = find_place(old + at, new + at, &place);
            tried++;
            if (worth <= best)
                continue;
            best = worth;
            place += at;
            mark->offset = span.offset + place;
            memcpy(mark->hidden[JOURNAL_OLD], old + place, MARK_SIZE);
            memcpy(mark->hidden[JOURNAL_NEW], new + place, MARK_SIZE);
        }
    }
    *differs = best > 0;
    draw_bytes(mark);
    return true;
}

char *mark_journal_name(const struct mark *mark)
{
    return xasprintf("%s-%" PRIx64 "-%" PRIx64 "-%016" PRIx64 "-journal", name_prefix, mark->start,
                     mark->offset, get_be64(mark->bytes));
}

bool mark_of_journal_name(const char *name, struct mark *mark)
{
    uint64_t numbers[3];
    TRY(strncmp(name, name_prefix, strlen(name_prefix)) == 0);
    name += strlen(name_prefix);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        TRY(*name++ == '-');
        const size_t digits = strspn(name, "0123456789abcdef");
        TRY(digits > 0 && digits <= 2 * sizeof *numbers);
        numbers[i] = strtoull(name, NULL, HEXADECIMAL);
        name += digits;
    }
    *mark = (struct mark){numbers[0], numbers[1]};
    put_be64(mark->bytes, numbers[2]);
    return mark->start <= INT64_MAX / 2 && mark->offset <= INT64_MAX / 2;
}

void mark_keep(const struct mark *mark, uint64_t offset, uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < MARK_SIZE; i++)
        if (mark->offset + i - offset < length)
            bytes[mark->offset + i - offset] = mark->bytes[i];
}
