/* Reading a host file as a whole. */
#include "core/base/bytes.h"
#include "core/os/contents.h"
#include "tests/unit/support/folder.h"
#include "tests/unit/support/unit.h"

TEST(a_file_is_read_whole_up_to_its_limit)
{
    static const size_t sizes[] = {0, 1, 64 * KIB - 1, 64 * KIB, 64 * KIB + 1, 128 * KIB, 300000};
    enter_scratch_folder();
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const size_t size = sizes[i];
        unit_doing("%zu bytes", size);
        AUTO_FREE uint8_t *written = xcalloc(size + 1, 1);
        for (size_t at = 0; at < size; at++)
            written[at] = (uint8_t)(at % 251 + 1);
        struct os_file *file = os_open("file", OS_WRITE | OS_CREATE | OS_TRUNCATE);
        ASSERT(os_write(file, written, size) && os_close(file));

        AUTO_FREE uint8_t *found = NULL;
        size_t length = 0;
        if (size > 0)
            ASSERT_FAILS(read_whole_file("file", size - 1, &found, &length, ERR), ERR_LIMIT);
        ASSERT_OK(read_whole_file("file", size, &found, &length, ERR));
        ASSERT_EQUAL(length, size);
        ASSERT(memcmp(found, written, size + 1) == 0);
    }
}
