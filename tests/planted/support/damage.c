#include "tests/planted/support/damage.h"

#include <fcntl.h>
#include <unistd.h>

const char *image;

uint32_t peek_be32(int64_t at)
{
    return get_be32(read_part(image, at, sizeof(uint32_t)).data);
}

uint32_t peek_le32(int64_t at)
{
    return get_le32(read_part(image, at, sizeof(uint32_t)).data);
}

const char *peek(int64_t at, size_t length)
{
    const struct bytes part = read_part(image, at, length);
    const char *hex = "";
    for (size_t i = 0; i < length; i++)
        hex = text("%s%02x", hex, part.data[i]);
    return hex;
}

int64_t search(const char *bytes, int64_t from)
{
    static uint8_t window[64 * KIB];
    const size_t length = strlen(bytes);
    const int fd = open(image, O_RDONLY);
    ASSERT(fd >= 0);
    for (int64_t at = from; at < (int64_t)(2 * MIB); at += (int64_t)(sizeof window - length)) {
        const ssize_t got = pread(fd, window, sizeof window, at);
        ASSERT(got >= 0);
        const uint8_t *found = memmem(window, (size_t)got, bytes, length);
        if (found) {
            close(fd);
            return at + (found - window);
        }
    }
    FAIL("%s does not hold '%s'", image, bytes);
}

void poke_bytes(int64_t at, struct bytes bytes)
{
    write_part(image, at, bytes);
}

void poke(int64_t at, const char *hex)
{
    uint8_t bytes[SECTOR_SIZE];
    size_t count = 0;
    for (; *(hex += strspn(hex, " ")); hex += 2) {
        ASSERT(count < sizeof bytes && strspn(hex, "0123456789abcdef") >= 2);
        bytes[count++] = (uint8_t)strtoul((const char[]){hex[0], hex[1], 0}, NULL, 16);
    }
    poke_bytes(at, (struct bytes){bytes, count});
}

void poke_be32(int64_t at, int64_t number)
{
    uint8_t bytes[sizeof(uint32_t)];
    put_be32(bytes, (uint32_t)number);
    poke_bytes(at, (struct bytes){bytes, sizeof bytes});
}

void poke_le32(int64_t at, int64_t number)
{
    uint8_t bytes[sizeof(uint32_t)];
    put_le32(bytes, (uint32_t)number);
    poke_bytes(at, (struct bytes){bytes, sizeof bytes});
}

void zero_sectors(int64_t at, size_t count)
{
    AUTO_FREE uint8_t *zeros = xcalloc(count, SECTOR_SIZE);
    poke_bytes(at, (struct bytes){zeros, count * SECTOR_SIZE});
}

void resize_image(int64_t size)
{
    resize_file(image, size);
}
