/* Running the program that the variable PLATTER names, and reading what it printed. */
#pragma once

#include "tests/planted/support/files.h"

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* PLATTER(4, "fsck", image) demands that status, and returns the standard output. */
#define PLATTER(status, ...) platter_expecting(status, WORDS(__VA_ARGS__))
struct bytes platter_expecting(int status, const char *const *words);
/* Returns the status. */
int platter_run(const char *const *words);

/* These are about the last command: its standard output, and then its standard error. */
const char *printed(void);
void assert_says(const char *part);
void refute_says(const char *part);
void assert_line(const char *line);
size_t count_lines(const char *lines, const char *prefix);

/* The value of the first member with this key, without quotes. Escapes are left as they are. */
const char *json_value(const char *json, const char *key);
