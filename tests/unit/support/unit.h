/*
 * The unit test harness. Each file in tests/unit is a program that prints TAP; its arguments, if
 * any, are patterns for the names of the tests to run, or for their part before a slash. Every test
 * has a process of its own.
 */
#pragma once

#include "core/base/context.h"
#include "core/base/memory.h"

/* TEST(name) { ... } */
#define TEST(name)                                                                                 \
    static void test_##name(void);                                                                 \
    BEFORE_TESTS(add_##name)                                                                       \
    {                                                                                              \
        unit_add(#name, test_##name);                                                              \
    }                                                                                              \
    static void test_##name(void)

/* Defines a function that may add tests. */
#define BEFORE_TESTS(name) __attribute__((constructor)) static void name(void)

void unit_add(const char *name, void (*test)(void));
void unit_add_case(const char *name, void (*test)(const void *argument), const void *argument);
/* The test that was added last runs only when an argument selects it without a wildcard. */
void unit_only_by_name(void);

/* Has a function called when this test ends, even by failing. There is room for one. */
void unit_at_end(void (*tidy)(void));

/* Both end the test. */
_Noreturn void unit_fail(const char *file, int line, const char *format, ...) PRINTF_LIKE(3, 4);
_Noreturn void unit_skip(const char *reason);
/* What the test is doing, to be shown if it fails. */
void unit_doing(const char *format, ...) PRINTF_LIKE(1, 2);
/* A line that is shown in any case. */
void unit_remark(const char *format, ...) PRINTF_LIKE(1, 2);

#define FAIL(...) unit_fail(__FILE__, __LINE__, __VA_ARGS__)
#define ASSERT(condition) ((condition) ? (void)0 : FAIL("not true: %s", #condition))
#define ASSERT_EQUAL(actual, expected)                                                             \
    unit_equal(__FILE__, __LINE__, #actual, (int64_t)(actual), (int64_t)(expected))
#define ASSERT_TEXT(actual, expected) unit_text(__FILE__, __LINE__, #actual, actual, expected)

/* For calls that take an error: ASSERT_OK(dev_read(dev, 0, bytes, 4, ERR)). */
#define ERR (&unit_error)
#define ASSERT_OK(call) ((call) ? (void)0 : FAIL("%s: %s", #call, unit_error.message))
#define ASSERT_FAILS(call, code) unit_failed(__FILE__, __LINE__, #call, call, code)

extern struct error unit_error;

void unit_equal(const char *file, int line, const char *what, int64_t actual, int64_t expected);
void unit_text(const char *file, int line, const char *what, const char *actual,
               const char *expected);
void unit_failed(const char *file, int line, const char *what, bool succeeded,
                 enum error_code code);

/* All formats, a fixed time, no syncing and no messages. */
const struct context *unit_context(void);

/* A number from the environment, for longer runs by hand. */
uint64_t unit_setting(const char *variable, uint64_t otherwise);

/* A repeatable stream of numbers; start it with {seed}. */
struct random {
    uint64_t state;
};

uint64_t random_next(struct random *random);
uint64_t random_below(struct random *random, uint64_t bound);
void random_fill(struct random *random, void *bytes, size_t length);
