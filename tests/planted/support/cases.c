#include "tests/planted/support/cases.h"

#include <limits.h>
#include <unistd.h>

static const struct planting *planting;

static void prepare(void)
{
    /* No command has this status, so a sanitizer's report cannot pass for an expected failure. */
    static const char sanitizing[] = "exitcode=99:halt_on_error=1:print_stacktrace=1";
    char here[PATH_MAX];
    enter_scratch_folder();
    ASSERT(getcwd(here, sizeof here));
    setenv("ASAN_OPTIONS", sanitizing, true);
    setenv("UBSAN_OPTIONS", sanitizing, true);
    setenv("XDG_STATE_HOME", text("%s/state", here), true);
    setenv("XDG_CACHE_HOME", text("%s/cache", here), true);
    unsetenv("PLATTER_IMAGE");
    unsetenv("SOURCE_DATE_EPOCH");
}

static void run_case(const void *body)
{
    prepare();
    (*(void (*const *)(void))body)();
    free_temporaries();
}

void add_case(const char *title, void (*const *body)(void))
{
    unit_add_case(title, run_case, body);
}

static void plant(const struct damage *damage)
{
    const int64_t at = (damage->find ? damage->find(damage->name) : 0) + damage->field;
    switch (damage->kind) {
    case NO_DAMAGE:
        return;
    case PUT_ZEROS:
        zero_sectors(at, (size_t)damage->number);
        return;
    case PUT_BYTES:
        poke(at, damage->text);
        break;
    case PUT_WORD:
        planting->put_word(at, damage->number);
        break;
    case PUT_POINTER:
        planting->put_word(at, damage->find_target(damage->text) / planting->block_size);
        break;
    }
    if (planting->seal)
        planting->seal(at);
}

static void run_row(const void *argument)
{
    const struct row *row = argument;
    prepare();
    planting->make_sample(row->variant);
    for (size_t i = 0; i < COUNT_OF(row->damage); i++)
        plant(&row->damage[i]);

    if (row->still_readable)
        assert_holds();
    if (row->refusal)
        assert_write_refused(row->refusal);
    if (row->blamed)
        ASSERT_TEXT(blamed_for(row->expected), row->blamed);
    if (row->still_listed.name) {
        PLATTER(1, "ls", inside(row->still_listed.folder));
        assert_line(row->still_listed.name);
    }

    if (row->gone)
        remove_all(text("want/%s", row->gone));
    if (row->moved.from)
        move_file(text("want/%s", row->moved.from), text("want/%s", row->moved.to));
    if (row->resized.path)
        resize_file(text("want/%s", row->resized.path), row->resized.size);
    row->verdict(row->expected);
    free_temporaries();
}

void add_rows(const struct planting *format, const struct row *rows, size_t count)
{
    ASSERT(!planting);
    planting = format;
    for (size_t i = 0; i < count; i++)
        unit_add_case(rows[i].title, run_row, &rows[i]);
}
