#include "tests/planted/support/files.h"

#include "core/base/checksum.h"
#include "core/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FILE_MODE = 0644, FOLDER_MODE = 0755, PAGE = 4096 };

static VEC(void *) temporaries;

static void *temporary(void *memory)
{
    VEC_PUSH(&temporaries, memory);
    return memory;
}

void free_temporaries(void)
{
    while (temporaries.count > 0)
        free(temporaries.items[--temporaries.count]);
}

const char *text(const char *format, ...)
{
    char *made = NULL;
    FORMAT_ARGUMENTS(made, format);
    return temporary(made);
}

const char *repeated(const char *part, size_t count)
{
    const size_t length = strlen(part);
    char *made = temporary(xcalloc(count * length + 1, 1));
    for (size_t i = 0; i < count * length; i++)
        made[i] = part[i % length];
    return made;
}

static int open_file(const char *path, int flags)
{
    const int fd = open(path, flags, FILE_MODE);
    if (fd < 0)
        FAIL("%s: %s", path, strerror(errno));
    return fd;
}

static struct stat status_of(const char *path)
{
    struct stat status;
    if (lstat(path, &status) != 0)
        FAIL("%s: %s", path, strerror(errno));
    return status;
}

struct bytes read_part(const char *path, int64_t offset, size_t size)
{
    const struct bytes part = {temporary(xcalloc(size + 1, 1)), size};
    const int fd = open_file(path, O_RDONLY);
    ASSERT(pread(fd, part.data, size, offset) >= 0);
    close(fd);
    return part;
}

struct bytes read_file(const char *path)
{
    return read_part(path, 0, (size_t)status_of(path).st_size);
}

struct bytes snapshot(const char *path)
{
    struct page {
        int64_t offset;
        uint8_t bytes[PAGE];
    };
    VEC(struct page) pages = {0};
    const int fd = open_file(path, O_RDONLY);
    VEC_PUSH(&pages, (struct page){status_of(path).st_size});
    for (off_t at = 0; (at = lseek(fd, at, SEEK_DATA)) >= 0; at += PAGE) {
        at -= at % PAGE;
        struct page page = {at};
        ASSERT(pread(fd, page.bytes, PAGE, at) > 0);
        if (!all_zero(page.bytes, PAGE))
            VEC_PUSH(&pages, page);
    }
    ASSERT_EQUAL(errno, ENXIO);
    close(fd);
    const size_t size = pages.count * sizeof(struct page);
    VEC_PUSH(&pages, (struct page){0});
    return (struct bytes){temporary(pages.items), size};
}

static void make_parent(const char *path)
{
    AUTO_FREE char *parent = path_folder(path);
    if (access(parent, F_OK) != 0)
        make_folder(parent);
}

void make_folder(const char *path)
{
    make_parent(path);
    ASSERT_EQUAL(mkdir(path, FOLDER_MODE), 0);
}

void write_part(const char *path, int64_t offset, struct bytes part)
{
    const int fd = open_file(path, O_WRONLY);
    ASSERT_EQUAL(pwrite(fd, part.data, part.size, offset), part.size);
    close(fd);
}

void write_file(const char *path, struct bytes contents)
{
    make_parent(path);
    const int fd = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
    ASSERT_EQUAL(write(fd, contents.data, contents.size), contents.size);
    close(fd);
}

void write_text(const char *path, const char *contents)
{
    write_file(path, (struct bytes){temporary(xstrdup(contents)), strlen(contents)});
}

void make_file(const char *path, size_t size)
{
    enum { LONGEST_LINE = 64 };
    const uint32_t mark = (uint32_t)checksum64(0, (const uint8_t *)path, strlen(path));
    AUTO_FREE char *lines = xmalloc(size + LONGEST_LINE);
    for (size_t done = 0, line = 0; done < size; line++)
        done += (size_t)snprintf(lines + done, LONGEST_LINE, "%" PRIu32 " %zu %zu\n", mark,
                                 strlen(path), line);
    write_file(path, (struct bytes){(uint8_t *)lines, size});
}

void make_numbered(const char *prefix, int first, int last)
{
    for (int number = first; number <= last; number++)
        write_text(text("%s%d", prefix, number), "");
}

void make_link(const char *target, const char *path)
{
    make_parent(path);
    ASSERT_EQUAL(symlink(target, path), 0);
}

void copy_file(const char *from, const char *to)
{
    write_file(to, read_file(from));
}

void move_file(const char *from, const char *to)
{
    make_parent(to);
    ASSERT_EQUAL(rename(from, to), 0);
}

void resize_file(const char *path, int64_t size)
{
    ASSERT_EQUAL(truncate(path, size), 0);
}

bool same_bytes(struct bytes a, struct bytes b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

void assert_starts_with(struct bytes whole, struct bytes start)
{
    ASSERT(whole.size >= start.size && memcmp(whole.data, start.data, start.size) == 0);
}

static string_list names_in(const char *path)
{
    string_list names = {0};
    DIR *folder = opendir(path);
    ASSERT(folder);
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;)
        if (!path_is_dots(entry->d_name))
            VEC_PUSH(&names, xstrdup(entry->d_name));
    closedir(folder);
    return names;
}

static const char *target_of(const char *link)
{
    char target[PATH_MAX];
    const ssize_t length = readlink(link, target, sizeof target);
    ASSERT(length >= 0);
    return text("%.*s", (int)length, target);
}

static void assert_same_folder(const char *wanted, const char *got)
{
    AUTO(string_list_free) string_list wanted_names = names_in(wanted);
    AUTO(string_list_free) string_list got_names = names_in(got);
    for (size_t i = 0; i < wanted_names.count; i++)
        assert_same_tree(text("%s/%s", wanted, wanted_names.items[i]),
                         text("%s/%s", got, wanted_names.items[i]));
    if (got_names.count == wanted_names.count)
        return;
    for (size_t i = 0; i < got_names.count; i++)
        unit_remark("%s/%s", got, got_names.items[i]);
    FAIL("%s has %zu names, not %zu", got, got_names.count, wanted_names.count);
}

void assert_same_tree(const char *wanted, const char *got)
{
    const mode_t kind = status_of(wanted).st_mode & S_IFMT;
    if ((status_of(got).st_mode & S_IFMT) != kind)
        FAIL("%s is of another kind than %s", got, wanted);
    if (S_ISDIR(kind))
        assert_same_folder(wanted, got);
    else if (S_ISLNK(kind))
        ASSERT_TEXT(target_of(got), target_of(wanted));
    else if (!same_bytes(read_file(wanted), read_file(got)))
        FAIL("%s differs from %s", got, wanted);
}

size_t count_files(const char *path)
{
    const mode_t mode = status_of(path).st_mode;
    if (!S_ISDIR(mode))
        return S_ISREG(mode);
    AUTO(string_list_free) string_list names = names_in(path);
    size_t count = 0;
    for (size_t i = 0; i < names.count; i++)
        count += count_files(text("%s/%s", path, names.items[i]));
    return count;
}
