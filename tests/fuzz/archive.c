/* The parts of archives that we parse ourselves: LHA's headers, a zip's end, and what follows. */
#include "core/os/scratch.h"
#include "formats/archive/lha/header.h"
#include "formats/archive/libarchive/formats.h"
#include "formats/archive/libarchive/zip_end.h"
#include "formats/archive/libarchive/zip_notes.h"
#include "tests/fuzz/fuzz.h"

/* The input is tried as it is, and with each of these laid over it. */
static const struct {
    const char *text;
    int at; /* from the end, if negative */
} magics[] = {
    {"", 0},         {"-lh0-", 2},    {"7z\xBC\xAF", 0}, {"PK\5\6", -22},
    {"PK\6\7", -42}, {"PK\6\6", -98}, {"PK\1\2", 0},
};

static void parse(const uint8_t *bytes, size_t size)
{
    struct surplus_sample sample = {0};
    surplus_add(&sample, bytes, size);
    REQUIRE(surplus_kind(unit_context()->registry, &sample) == SURPLUS_NONE ||
            !all_zero(bytes, size));
    (void)libarchive_stated_size(bytes, size);

    AUTO(os_release) struct os_file *file = NULL;
    AUTO(stream_release) struct stream *stream = NULL;
    ASSERT_OK(scratch_open(&file, ERR));
    ASSERT(os_write(file, bytes, size));
    ASSERT_OK(stream_open(unit_context(), file, &stream, ERR));
    struct zip_extent zip;
    REQUIRE(!libarchive_find_zip_end(stream, &zip) ||
            (zip.first <= size && range_fits(zip.directory, zip.directory_size, size)));
    AUTO(libarchive_free_zip_notes) struct zip_notes notes = {0};
    libarchive_read_zip_notes(stream, &notes);
    AUTO(lha_header_clear) struct lha_header header = {0};
    while (lha_header_read(stream, &header, ERR) && header.path)
        continue;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (size_t i = 0; size > 0 && i < COUNT_OF(magics); i++) {
        AUTO_FREE uint8_t *bytes = xmemdup(data, size);
        const size_t at = (size_t)magics[i].at + (magics[i].at < 0 ? size : 0);
        if (range_fits(at, strlen(magics[i].text), size))
            memcpy(bytes + at, magics[i].text, strlen(magics[i].text));
        parse(bytes, size);
    }
    return 0;
}
