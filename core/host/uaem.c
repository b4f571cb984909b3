#include "core/host/uaem.h"

#include "core/base/text.h"
#include "core/os/os.h"
#include "core/os/typed_date.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum {
    ESCAPE_LENGTH = 3,
    FLAG_COUNT = 8,
    ASCII_END = 0x80,
    LATIN1_END = 0x100,
    HUNDREDTH = NANOS_PER_SECOND / 100,
};

static const char blanks[] = " \t";

/* The length of the stem if this is a name that Windows reserves for a device, or else 0. */
static size_t device_stem(const char *name)
{
    static const char *const devices[] = {"AUX", "CON", "PRN", "NUL"};
    static const char *const ports[] = {"COM", "LPT"};
    const size_t stem = strcspn(name, ".");
    for (size_t i = 0; i < COUNT_OF(devices); i++)
        if (stem == 3 && text_starts_caseless(name, devices[i]))
            return stem;
    for (size_t i = 0; i < COUNT_OF(ports); i++)
        if (stem == 4 && text_starts_caseless(name, ports[i]) && isdigit((unsigned char)name[3]))
            return stem;
    return 0;
}

static bool needs_escape(const char *text, const char *at, uint32_t character, bool comment)
{
    if (character < ' ' || (character < ASCII_END && strchr("%\\*?\"/|<>", *at)))
        return true;
    if (character >= ASCII_END)
        return comment && character < LATIN1_END;
    if (at == text + 2 && device_stem(text) > 0)
        return true;
    return !at[1] && (*at == '.' || *at == ' ' || text_ends_with(text, UAEM_SUFFIX));
}

static char *escape(const char *text, bool comment)
{
    char *escaped = xmalloc(strlen(text) * ESCAPE_LENGTH + 1);
    char *out = escaped;
    for (const char *at = text; *at;) {
        uint32_t character = 0;
        const size_t decoded = utf8_decode(at, &character);
        const size_t length = GREATER(decoded, 1);
        if (needs_escape(text, at, character, comment))
            out += snprintf(out, ESCAPE_LENGTH + 1, "%%%02x", (uint8_t)character);
        else
            out = (char *)memcpy(out, at, length) + length;
        at += length;
    }
    *out = '\0';
    return escaped;
}

/* The byte that a valid escape at `at` stands for, or else 0. */
static uint8_t escaped_byte(const char *at)
{
    if (at[0] != '%' || !isxdigit((unsigned char)at[1]) || !isxdigit((unsigned char)at[2]))
        return 0;
    return (uint8_t)strtoul((const char[]){at[1], at[2], '\0'}, NULL, 16);
}

static char *decode(const char *bytes, bool comment)
{
    char *text = text_from_outside(bytes);
    char *out = text;
    for (const char *at = text; *at;) {
        const uint8_t byte = escaped_byte(at);
        if (byte == 0 || (byte == '/' && !comment)) { /* a slash would make a name into a path */
            *out++ = *at++;
        } else {
            latin1_to_utf8(&byte, 1, out, ESCAPE_LENGTH);
            out += strlen(out);
            at += ESCAPE_LENGTH;
        }
    }
    *out = '\0';
    return text;
}

char *uaem_escape_name(const char *name)
{
    return escape(name, false);
}

char *uaem_decode_name(const char *host_name)
{
    return decode(host_name, false);
}

char *uaem_format(const struct context *context, const struct attrs *attrs)
{
    struct stamp time = attrs->present & ATTR_MTIME ? attrs->mtime : context->now;
    if (context->local_time)
        time = os_to_wall_clock(time);
    AUTO_FREE char *comment = escape(attrs->comment, true);
    return xasprintf("%s %s.%02u %s\n", protection_text(attrs->protection).text,
                     stamp_plain(time).text, time.nanos / HUNDREDTH, comment);
}

/* Each of these takes its field from `*line`, and leaves that at what follows. */

static bool take_flags(const char **line, uint32_t *protection)
{
    static const char letters[] = "hsparwed";
    uint32_t shown = 0;
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        const bool set = tolower((unsigned char)(*line)[i]) == letters[i];
        if (!set && (*line)[i] != '-')
            return false;
        shown = shown << 1 | set;
    }
    *protection = shown ^ PROTECT_DENYING;
    const size_t gap = strspn(*line + FLAG_COUNT, blanks);
    *line += FLAG_COUNT + gap;
    return gap > 0;
}

static bool take_time(const struct context *context, const char **line, struct stamp *time)
{
    const char *clock = *line + strcspn(*line, blanks);
    clock += strspn(clock, blanks);
    const char *end = clock + strspn(clock, "0123456789:.");
    AUTO_FREE char *text = xstrndup(*line, (size_t)(end - *line));
    struct error ignored;
    if (end == clock || (*end && !strchr(blanks, *end)) ||
        !stamp_parse(text, context->local_time, time, &ignored))
        return false;
    *line = end + (*end != '\0');
    return true;
}

bool uaem_parse(const struct context *context, const char *text, size_t length, struct attrs *attrs)
{
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    const char *end = text + length;
    if (strncmp(text, byte_order_mark, strlen(byte_order_mark)) == 0)
        text += strlen(byte_order_mark);
    const size_t line_length = strcspn(text, "\r\n");
    /* A file with a second line is somebody's data, and must be copied. */
    if (text + line_length + strspn(text + line_length, "\r\n \t\x1A") != end)
        return false;
    AUTO_FREE char *line = xstrndup(text, line_length);
    const char *rest = line;
    *attrs = (struct attrs){.present = ATTR_PROTECTION | ATTR_MTIME | ATTR_COMMENT};
    if (!take_flags(&rest, &attrs->protection) || !take_time(context, &rest, &attrs->mtime))
        return false;
    AUTO_FREE char *comment = decode(rest, true);
    return text_copy(attrs->comment, sizeof attrs->comment, comment);
}
