#include "core/fs/names.h"

#include "core/amiga/names.h"
#include "core/base/map.h"
#include "core/base/text.h"
#include "core/os/unicode.h"

#include <stdio.h>
#include <string.h>

enum {
    /* In UTF-8, the letters from U+00C0 to U+00FF are this byte and then their own less 0x40. */
    ACCENTED_LEAD = 0xC3,
    ACCENTED_OFFSET = 0x40,
    LAST_LATIN1 = 0xFF,
};

void name_fold(enum case_folding folding, char *name)
{
    if (folding == FOLD_NONE)
        return;
    uint8_t previous = 0;
    for (; *name; name++) {
        const uint8_t byte = (uint8_t)*name;
        if (folding == FOLD_LATIN1 && previous == ACCENTED_LEAD && byte > INT8_MAX &&
            byte <= LAST_LATIN1 - ACCENTED_OFFSET)
            *name =
                (char)(amiga_to_upper((uint8_t)(byte + ACCENTED_OFFSET), true) - ACCENTED_OFFSET);
        else
            *name = (char)amiga_to_upper(byte, false);
        previous = byte;
    }
}

static bool folded_copy(const struct limits *limits, const char *name, char folded[NAME_SIZE])
{
    const bool whole = text_copy(folded, NAME_SIZE, name);
    name_fold(limits->folding, folded);
    return whole;
}

bool names_equal(const struct limits *limits, const char *a, const char *b)
{
    char first[NAME_SIZE];
    char second[NAME_SIZE];
    return strlen(a) == strlen(b) && folded_copy(limits, a, first) &&
           folded_copy(limits, b, second) && strcmp(first, second) == 0;
}

uint64_t name_hash(const struct limits *limits, uint64_t seed, const char *name)
{
    char folded[NAME_SIZE];
    folded_copy(limits, name, folded);
    return hash_text(seed, folded);
}

static bool in_charset(enum charset charset, uint32_t code_point)
{
    if (charset == CHARSET_ASCII)
        return code_point >= ' ' && code_point <= '~';
    return charset == CHARSET_UTF8 || code_point <= LAST_LATIN1;
}

/* Accents are composed for a volume with a small character set. UTF-8 holds them as they come. */
static char *normalised(const struct limits *limits, const char *text)
{
    AUTO_FREE char *valid = text_from_outside(text);
    return limits->charset == CHARSET_UTF8 ? xstrdup(valid) : text_compose(valid);
}

static bool check_charset(const struct limits *limits, const char *what, const char *text,
                          struct error *err)
{
    uint32_t code_point = 0;
    for (size_t step = 0; (step = utf8_decode(text, &code_point)) > 0; text += step)
        if (!in_charset(limits->charset, code_point))
            return fail(err, ERR_NAME, "the %s holds '%.*s' (U+%04X), which is not %s", what,
                        (int)step, text, code_point,
                        limits->charset == CHARSET_LATIN1 ? "Latin-1" : "printable ASCII");
    return true;
}

static bool check_length(const struct limits *limits, const char *what, const char *text,
                         uint32_t most, struct error *err)
{
    const bool in_bytes = limits->charset == CHARSET_UTF8;
    const size_t length = in_bytes ? strlen(text) : utf8_count(text);
    if (length <= most)
        return true;
    return fail(err, ERR_NAME, "the %s is too long: %zu %s, where the limit is %u", what, length,
                in_bytes ? "bytes" : "characters", most);
}

static const char *first_forbidden(const struct limits *limits, const char *text)
{
    const char *slash = strchr(text, '/');
    return slash || !limits->forbidden ? slash : strpbrk(text, limits->forbidden);
}

static bool check_forbidden(const struct limits *limits, const char *what, const char *text,
                            struct error *err)
{
    const char *found = first_forbidden(limits, text);
    return !found || fail(err, ERR_NAME, "a %s on this volume cannot hold '%c'", what, *found);
}

static bool check_short_name(const struct limits *limits, const char *name, struct error *err)
{
    const size_t base = strcspn(name, ".");
    const char *extension = name[base] ? name + base + 1 : "";
    if (base > limits->name_max || strlen(extension) > limits->extension_max)
        return fail(err, ERR_NAME, "the name is too long for the %u.%u form", limits->name_max,
                    limits->extension_max);
    if (base == 0 || strchr(extension, '.') || (name[base] && !*extension))
        return fail(err, ERR_NAME, "the name does not have the %u.%u form", limits->name_max,
                    limits->extension_max);
    return true;
}

bool name_prepare(const struct limits *limits, const char *name, char stored[NAME_SIZE],
                  struct error *err)
{
    AUTO_FREE char *text = normalised(limits, name);
    if (!*text)
        return fail(err, ERR_NAME, "the name is empty");
    TRY(check_charset(limits, "name", text, err));
    TRY(check_forbidden(limits, "name", text, err));
    if (limits->extension_max > 0)
        TRY(check_short_name(limits, text, err));
    else if (!check_length(limits, "name", text, limits->name_max, err))
        return limits->name_hint && fail_hint(err, "%s", limits->name_hint);
    text_copy(stored, NAME_SIZE, text);
    if (limits->upper_case)
        name_fold(FOLD_ASCII, stored);
    return true;
}

/* Copies from `text` up to `end` what fits in `room`, with '_' for what cannot be stored. */
static size_t fit_part(const struct limits *limits, const char *text, const char *end, size_t room,
                       char *out)
{
    size_t used = 0;
    uint32_t code_point = 0;
    for (size_t step = 0; text < end && (step = utf8_decode(text, &code_point)); text += step) {
        if (limits->extension_max > 0 && (*text == '.' || *text == ' '))
            continue;
        const char single[] = {*text, '\0'};
        const bool storable =
            in_charset(limits->charset, code_point) && !first_forbidden(limits, single);
        const size_t bytes = storable ? step : 1;
        const size_t cost = limits->charset == CHARSET_UTF8 ? bytes : 1;
        if (used + cost > room)
            break;
        out = (char *)memcpy(out, storable ? text : "_", bytes) + bytes;
        used += cost;
    }
    *out = '\0';
    return used;
}

void name_fit(const struct limits *limits, const char *name, uint32_t number,
              char fitted[NAME_SIZE])
{
    enum { LONGEST_EXTENSION = 8 };
    const bool short_form = limits->extension_max > 0;
    AUTO_FREE char *text = normalised(limits, name);
    const char *end = text + strlen(text);
    const char *dot = strrchr(text, '.');
    if (!dot || dot == text || (!short_form && end - dot - 1 > LONGEST_EXTENSION))
        dot = end;

    char extension[NAME_SIZE];
    char base[NAME_SIZE];
    char tail[sizeof "~4294967295"];
    const size_t extension_length =
        fit_part(limits, dot + (dot < end), end,
                 short_form ? limits->extension_max : LONGEST_EXTENSION, extension);
    size_t taken = (size_t)snprintf(tail, sizeof tail, "~%u", number);
    if (!short_form && extension_length > 0)
        taken += 1 + extension_length;
    fit_part(limits, text, dot, limits->name_max - LESSER(taken, limits->name_max), base);

    AUTO_FREE char *whole = xasprintf("%s%s%s%s", base, tail, *extension ? "." : "", extension);
    text_copy(fitted, NAME_SIZE, whole);
    if (limits->upper_case)
        name_fold(FOLD_ASCII, fitted);
}

bool text_prepare(const struct limits *limits, const char *what, const char *text, uint32_t most,
                  char *out, size_t size, struct error *err)
{
    AUTO_FREE char *normal = normalised(limits, text);
    TRY(check_charset(limits, what, normal, err));
    TRY(check_length(limits, what, normal, most, err));
    return text_copy(out, size, normal) || fail(err, ERR_NAME, "the %s is too long", what);
}

bool label_prepare(const struct limits *limits, const char *label, char stored[LABEL_SIZE],
                   struct error *err)
{
    if (limits->label_max == 0)
        return fail(err, ERR_UNSUPPORTED, "this file system has no label");
    TRY(text_prepare(limits, "label", label, limits->label_max, stored, LABEL_SIZE, err));
    if (limits->link_syntax != LINKS_AMIGA)
        return true;
    /* On an Amiga a label begins a path, and so obeys the rules for names. */
    if (!*stored)
        return fail(err, ERR_NAME, "the label is empty");
    return check_forbidden(limits, "label", stored, err);
}
