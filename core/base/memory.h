/* Allocation that cannot fail, scope-bound clean-up and growing arrays. */
#pragma once

#include "core/base/error.h"

#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

/* The program supplies this. Stopping at any point is as safe as being killed. */
_Noreturn void out_of_memory(void);

#define NEVER_NULL __attribute__((returns_nonnull))

NEVER_NULL void *xmalloc(size_t size);
NEVER_NULL void *xcalloc(size_t count, size_t size);
NEVER_NULL void *xrealloc(void *old, size_t size);
NEVER_NULL void *xmemdup(const void *bytes, size_t size);
NEVER_NULL char *xstrdup(const char *text);
NEVER_NULL char *xstrndup(const char *text, size_t length);
NEVER_NULL char *xasprintf(const char *format, ...) PRINTF_LIKE(1, 2);
NEVER_NULL char *xvasprintf(const char *format, va_list values) PRINTF_LIKE(1, 0);

/* In a variadic function: sets `text` to the formatted arguments, for the caller to free. */
#define FORMAT_ARGUMENTS(text, format)                                                             \
    do {                                                                                           \
        va_list values;                                                                            \
        va_start(values, format);                                                                  \
        (text) = xvasprintf(format, values);                                                       \
        va_end(values);                                                                            \
    } while (0)

/* Frees the pointer that stands at `holder`. */
void free_held(void *holder);

/* Runs `function(&variable)` when the variable leaves its scope. */
#define AUTO(function) __attribute__((cleanup(function)))
/* For a pointer, or for a VEC, whose first member is one. */
#define AUTO_FREE AUTO(free_held)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

/* A growing array; {0} is empty. */
#define VEC(type)                                                                                  \
    struct {                                                                                       \
        type *items; /* NOLINT(bugprone-macro-parentheses) */                                      \
        size_t count, capacity;                                                                    \
    }

NEVER_NULL void *vec_grow(void *items, size_t needed, size_t *capacity, size_t item_size);

#define VEC_RESERVE(vec, needed)                                                                   \
    ((vec)->items = vec_grow((vec)->items, needed, &(vec)->capacity, sizeof *(vec)->items))
#define VEC_PUSH(vec, ...)                                                                         \
    (VEC_RESERVE(vec, (vec)->count + 1), (vec)->items[(vec)->count] = (__VA_ARGS__),               \
     (void)(vec)->count++)
#define VEC_LAST(vec) ((vec)->items[(vec)->count - 1])

/* Owns its strings. */
typedef VEC(char *) string_list;
void string_list_free(string_list *list);
void string_list_sort(string_list *list);
