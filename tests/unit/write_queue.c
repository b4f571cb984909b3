/* Writes made in the background give the same file as writes made at once. */
#include "core/dev/write_queue.h"

#include "core/base/bytes.h"
#include "core/os/posix/posix.h"
#include "core/os/scratch.h"
#include "tests/unit/support/unit.h"

#include <signal.h>
#include <sys/resource.h>

enum { FILE_SIZE = 2 * MIB, LONGEST = 600 * KIB };

TEST(overlapping_writes_keep_their_order_and_can_be_read_back)
{
    struct random random = {1};
    AUTO(os_release) struct os_file *file = NULL;
    AUTO_FREE uint8_t *model = xcalloc(1, FILE_SIZE);
    AUTO_FREE uint8_t *found = xmalloc(FILE_SIZE);
    ASSERT_OK(scratch_open(&file, ERR));
    ASSERT(os_set_size(file, FILE_SIZE));
    AUTO(write_queue_release) struct write_queue *queue = write_queue_new(file);
    size_t got = 0;
    for (int step = 0; step < 400; step++) {
        const size_t length = 1 + random_below(&random, step % 2 ? LONGEST : 4 * KIB);
        const size_t offset = random_below(&random, FILE_SIZE - length);
        if (step % 5 == 0) {
            ASSERT(write_queue_wait_for_range(queue, offset, length) &&
                   os_read_at(file, offset, found, length, &got));
            ASSERT(memcmp(found, model + offset, length) == 0);
            continue;
        }
        random_fill(&random, model + offset, length);
        ASSERT(write_queue_put(queue, offset, model + offset, length, false));
    }
    ASSERT(write_queue_drain(queue) && os_read_at(file, 0, found, FILE_SIZE, &got));
    ASSERT(memcmp(found, model, FILE_SIZE) == 0);
}

TEST(pages_of_zeros_stay_holes)
{
    enum { SKEW = 100 };
    AUTO(os_release) struct os_file *file = NULL;
    AUTO_FREE uint8_t *bytes = xcalloc(1, FILE_SIZE);
    AUTO_FREE uint8_t *found = xmalloc(FILE_SIZE);
    bytes[0] = bytes[MIB] = bytes[FILE_SIZE - 1] = 1;
    ASSERT_OK(scratch_open(&file, ERR));
    AUTO(write_queue_release) struct write_queue *queue = write_queue_new(file);
    size_t got = 0;
    struct stat status;
    ASSERT(write_queue_put(queue, SKEW, bytes, FILE_SIZE, true) && write_queue_drain(queue));
    ASSERT(os_read_at(file, SKEW, found, FILE_SIZE, &got) && got == FILE_SIZE &&
           memcmp(found, bytes, got) == 0);
    ASSERT(fstat(descriptor_of(file), &status) == 0 &&
           status.st_blocks * SECTOR_SIZE < FILE_SIZE / 2);
}

TEST(a_failure_in_the_background_is_reported)
{
    const size_t size = 8 * MIB;
    AUTO(os_release) struct os_file *file = NULL;
    AUTO_FREE uint8_t *bytes = xcalloc(1, size);
    ASSERT_OK(scratch_open(&file, ERR));
    signal(SIGXFSZ, SIG_IGN);
    ASSERT(setrlimit(RLIMIT_FSIZE, &(struct rlimit){size - 1, size - 1}) == 0);
    AUTO(write_queue_release) struct write_queue *queue = write_queue_new(file);
    ASSERT(!(write_queue_put(queue, 0, bytes, size, false) && write_queue_drain(queue)));
    ASSERT_EQUAL(errno, EFBIG);
}
