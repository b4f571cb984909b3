/*
 * A case makes a volume in a folder of its own, plants damage, and runs the real commands on it.
 * One with a single round of damage is a row in a table; any other is a function.
 */
#pragma once

#include "tests/planted/support/verdicts.h"

#include <inttypes.h>

/* CASE("title") { ... } */
#define CASE(title) CASE_AT(title, __LINE__)
#define CASE_AT(title, line) CASE_NUMBERED(title, line)
#define CASE_NUMBERED(title, number)                                                               \
    static void case_##number(void);                                                               \
    BEFORE_TESTS(add_case_##number)                                                                \
    {                                                                                              \
        static void (*const body)(void) = case_##number;                                           \
        add_case(title, &body);                                                                    \
    }                                                                                              \
    static void case_##number(void)

void add_case(const char *title, void (*const *body)(void));

/* The place of one of the things that have this name, such as its header or its entry. */
typedef int64_t finder(const char *name);

/* The place is `field` bytes into what `find` finds, or into the image if that is NULL. */
struct damage {
    enum { NO_DAMAGE, PUT_BYTES, PUT_WORD, PUT_POINTER, PUT_ZEROS } kind;
    finder *find;
    const char *name;
    int64_t field;
    int64_t number;
    const char *text;
    finder *find_target;
};

// clang-format off
#define BYTES(find, name, field, hex) {PUT_BYTES, find, name, field, .text = (hex)}
#define WORD(find, name, field, value) {PUT_WORD, find, name, field, .number = (value)}
/* The number of the block in which `to` finds `target`. */
#define POINTER(find, name, field, to, target) {PUT_POINTER, find, name, field, 0, target, to}
#define ZEROS(find, name, field, sectors) {PUT_ZEROS, find, name, field, .number = (sectors)}
// clang-format on

/* Paths are those in the volume. */
struct row {
    const char *title;
    const char *variant; /* of the sample */
    struct damage damage[4];
    void (*verdict)(const char *expected);
    const char *expected; /* a problem's id, or part of a message */

    /* What must be so before the verdict. */
    bool still_readable; /* as a whole */
    const char *refusal; /* part of the message with which a write is refused */
    const char *blamed;  /* as blamed_for gives them */
    struct {
        const char *folder, *name;
    } still_listed; /* by an `ls` that fails */

    /* How the files then differ from the sample's. */
    const char *gone;
    struct {
        const char *from, *to;
    } moved;
    struct {
        const char *path;
        int64_t size;
    } resized;
};

struct planting {
    void (*make_sample)(const char *variant);
    void (*put_word)(int64_t at, int64_t number);
    int64_t block_size;
    void (*seal)(int64_t at); /* puts a block's checksum right, after all but ZEROS; optional */
};

/* A program has one table. */
void add_rows(const struct planting *format, const struct row *rows, size_t count);
