#include "tests/unit/support/unit.h"

#include "core/base/bytes.h"
#include "formats/registry.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { STATUS_SKIPPED = 77, HANG_SECONDS = 600, SEPTEMBER_2001 = 1000000000 };

struct test {
    char *name;
    void (*plain)(void);
    void (*with_argument)(const void *argument);
    const void *argument;
    bool only_by_name;
};

struct error unit_error;

static VEC(struct test) tests;
static char doing[512];
static size_t current_number;
static const char *current_name;
static void (*at_end)(void);

void out_of_memory(void)
{
    FAIL("out of memory");
}

/* Without this, UBSan reports and carries on. */
const char *__ubsan_default_options(void); /* NOLINT */
const char *__ubsan_default_options(void)  /* NOLINT */
{
    return "halt_on_error=1:print_stacktrace=1";
}

void unit_add(const char *name, void (*test)(void))
{
    VEC_PUSH(&tests, (struct test){.name = xstrdup(name), .plain = test});
}

void unit_add_case(const char *name, void (*test)(const void *argument), const void *argument)
{
    VEC_PUSH(&tests, (struct test){xstrdup(name), NULL, test, argument});
}

void unit_only_by_name(void)
{
    VEC_LAST(&tests).only_by_name = true;
}

void unit_at_end(void (*tidy)(void))
{
    ASSERT(!at_end);
    at_end = tidy;
}

/* Only once, since it may itself fail. */
static void tidy_up(void)
{
    void (*const tidy)(void) = at_end;
    at_end = NULL;
    if (tidy)
        tidy();
}

void unit_remark(const char *format, ...)
{
    AUTO_FREE char *message = NULL;
    FORMAT_ARGUMENTS(message, format);
    printf("# %s\n", message);
}

void unit_doing(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vsnprintf(doing, sizeof doing, format, values);
    va_end(values);
}

/* _exit, because what a test abandons half-way is no leak. */
void unit_fail(const char *file, int line, const char *format, ...)
{
    char *message = NULL;
    FORMAT_ARGUMENTS(message, format);
    unit_remark("%s:%d: %s", file, line, message);
    if (doing[0])
        unit_remark("during: %s", doing);
    tidy_up();
    _exit(EXIT_FAILURE);
}

void unit_skip(const char *reason)
{
    tidy_up();
    printf("ok %zu %s # skip %s\n", current_number, current_name, reason);
    _exit(STATUS_SKIPPED);
}

void unit_equal(const char *file, int line, const char *what, int64_t actual, int64_t expected)
{
    if (actual != expected)
        unit_fail(file, line, "%s is %" PRId64 ", not %" PRId64, what, actual, expected);
}

void unit_text(const char *file, int line, const char *what, const char *actual,
               const char *expected)
{
    if (!actual || strcmp(actual, expected) != 0)
        unit_fail(file, line, "%s is \"%s\", not \"%s\"", what, actual ? actual : "NULL", expected);
}

void unit_failed(const char *file, int line, const char *what, bool succeeded, enum error_code code)
{
    if (succeeded)
        unit_fail(file, line, "%s succeeded", what);
    if (unit_error.code != code)
        unit_fail(file, line, "%s failed with code %d, not %d: %s", what, (int)unit_error.code,
                  (int)code, unit_error.message);
}

const struct context *unit_context(void)
{
    static const struct context context = {
        .registry = &all_formats, .now = {SEPTEMBER_2001, 0}, .no_sync = true};
    return &context;
}

uint64_t unit_setting(const char *variable, uint64_t otherwise)
{
    const char *text = getenv(variable);
    return text ? strtoull(text, NULL, 0) : otherwise;
}

/* SplitMix64. */
uint64_t random_next(struct random *random)
{
    uint64_t value = random->state += UINT64_C(0x9E3779B97F4A7C15);
    value = (value ^ value >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    value = (value ^ value >> 27) * UINT64_C(0x94D049BB133111EB);
    return value ^ value >> 31;
}

uint64_t random_below(struct random *random, uint64_t bound)
{
    return bound == 0 ? 0 : random_next(random) % bound;
}

void random_fill(struct random *random, void *bytes, size_t length)
{
    for (size_t done = 0; done < length; done += sizeof(uint64_t)) {
        uint64_t word = random_next(random);
        memcpy((uint8_t *)bytes + done, &word, LESSER(sizeof word, length - done));
    }
}

static bool selected(const struct test *test, char **patterns)
{
    for (char **pattern = patterns; *pattern; pattern++)
        if (fnmatch(*pattern, test->name, FNM_LEADING_DIR) == 0 &&
            !(test->only_by_name && strchr(*pattern, '*')))
            return true;
    return !*patterns && !test->only_by_name;
}

static bool passes(const struct test *test)
{
    current_number++;
    current_name = test->name;
    pid_t child = fork();
    if (child == 0) {
        alarm(HANG_SECONDS);
        if (test->plain)
            test->plain();
        else
            test->with_argument(test->argument);
        tidy_up();
        exit(EXIT_SUCCESS);
    }

    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        FAIL("cannot run %s", test->name);
    if (WIFEXITED(status) && WEXITSTATUS(status) == STATUS_SKIPPED)
        return true;
    if (WIFSIGNALED(status))
        unit_remark("%s", strsignal(WTERMSIG(status)));
    printf("%s %zu %s\n", status == 0 ? "ok" : "not ok", current_number, test->name);
    return status == 0;
}

/* Weak, since a fuzz target has the same helpers but the main of libFuzzer. */
__attribute__((weak)) int main(int argc, char **argv)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    bool all_passed = true;
    for (size_t i = 0; i < tests.count; i++)
        if (selected(&tests.items[i], argv + 1) && !passes(&tests.items[i]))
            all_passed = false;
    if (argc > 1 && current_number == 0)
        FAIL("no test has such a name");
    printf("1..%zu\n", current_number);
    return all_passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
