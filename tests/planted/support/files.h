/* Files in a case's folder. Whatever fails here ends the test. */
#pragma once

#include "core/base/bytes.h"
#include "tests/unit/support/folder.h"
#include "tests/unit/support/unit.h"

/* There is a NUL after them. */
struct bytes {
    uint8_t *data;
    size_t size;
};

/* The texts and bytes that these helpers return last until the case ends and calls this. */
void free_temporaries(void);
const char *text(const char *format, ...) PRINTF_LIKE(1, 2);
const char *repeated(const char *part, size_t count);

struct bytes read_file(const char *path);
/* What lies past the end is zeros. */
struct bytes read_part(const char *path, int64_t offset, size_t size);
/* All that is not zeros, with its places and the file's size: short even for a huge, sparse file.
 */
struct bytes snapshot(const char *path);

/* Those that make or move a file also make the folders that lead to it. */
void make_folder(const char *path);
void write_file(const char *path, struct bytes contents);
void write_text(const char *path, const char *contents);
/* Text that depends on the path, and in which no two blocks are alike. */
void make_file(const char *path, size_t size);
/* Empty files whose names are `prefix` and each number from `first` to `last`. */
void make_numbered(const char *prefix, int first, int last);
void make_link(const char *target, const char *path);
void copy_file(const char *from, const char *to);
void move_file(const char *from, const char *to);
void resize_file(const char *path, int64_t size);
void write_part(const char *path, int64_t offset, struct bytes part);

bool same_bytes(struct bytes a, struct bytes b);
void assert_starts_with(struct bytes whole, struct bytes start);
/* The same names, kinds, contents and link targets. */
void assert_same_tree(const char *wanted, const char *got);
/* Of the regular files in a tree. */
size_t count_files(const char *path);
