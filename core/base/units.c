#include "core/base/units.h"

#include "core/base/bytes.h"
#include "core/base/memory.h"
#include "core/base/text.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#define DD_FLOPPY_SIZE (880 * KIB)

static const char digits[] = "0123456789";

/* 0 if the suffix is no unit. */
static uint64_t unit_of(const char *suffix)
{
    static const char *const prefixes[] = {"k", "m", "g", "t"};
    if (!*suffix || text_same_caseless(suffix, "b"))
        return 1;
    if (text_same_caseless(suffix, "s"))
        return SECTOR_SIZE;
    if (suffix[1] && !text_same_caseless(suffix + 1, "ib") && !text_same_caseless(suffix + 1, "b"))
        return 0;
    for (size_t i = 0; i < COUNT_OF(prefixes); i++)
        if (text_starts_caseless(suffix, prefixes[i]))
            return KIB << (10 * i);
    return 0;
}

bool parse_size(const char *text, uint64_t *size, struct error *err)
{
    if (text_same_caseless(text, "dd") || text_same_caseless(text, "hd")) {
        *size = text_same_caseless(text, "dd") ? DD_FLOPPY_SIZE : 2 * DD_FLOPPY_SIZE;
        return true;
    }
    const size_t whole_length = strspn(text, digits);
    const char *suffix = text + whole_length;
    if (*suffix == '.')
        suffix += 1 + strspn(suffix + 1, digits);
    const uint64_t unit = unit_of(suffix);
    const bool has_fraction = suffix != text + whole_length;
    if (whole_length == 0 || unit == 0 || (has_fraction && unit < KIB))
        return fail(err, ERR_USAGE, "'%s' is not a size; write it like 880K, 20M, 2048s or dd",
                    text);
    const uint64_t whole = strtoull(text, NULL, 10);
    if (whole >= INT64_MAX / unit)
        return fail(err, ERR_USAGE, "the size '%s' is too large", text);
    const uint64_t part =
        has_fraction ? (uint64_t)(strtod(text + whole_length, NULL) * (double)unit) : 0;
    *size = whole * unit + part / KIB * KIB;
    return true;
}

bool parse_integer(const char *what, const char *text, int64_t least, int64_t most, int64_t *value,
                   struct error *err)
{
    char *end = NULL;
    errno = 0;
    const long long number = strtoll(text, &end, text_starts_caseless(text, "0x") ? 16 : 10);
    if (errno != 0 || end == text || *end || number < least || number > most)
        return fail(err, ERR_USAGE, "%s must be a number from %" PRId64 " to %" PRId64 ", not '%s'",
                    what, least, most, text);
    *value = number;
    return true;
}

struct size_text size_text(uint64_t bytes)
{
    static const char *const names[] = {"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    struct size_text out;
    if (bytes < KIB) {
        snprintf(out.text, sizeof out.text, "%u byte%s", (unsigned)bytes, bytes == 1 ? "" : "s");
        return out;
    }
    size_t rank = 0;
    uint64_t unit = KIB;
    for (; bytes / unit >= KIB; unit *= KIB)
        rank++;
    const int decimals = bytes % unit != 0 && bytes / unit < 100;
    snprintf(out.text, sizeof out.text, "%.*f %s", decimals, (double)bytes / (double)unit,
             names[rank]);
    return out;
}
