/* libarchive, loaded on first use, and run in a locale that is the same on every host. */
#pragma once

#include "core/base/context.h"
#include "core/os/os.h"

#include <archive.h>
#include <archive_entry.h>

/* clang-format off */
#define LIBARCHIVE_FUNCTIONS(X) \
    X(error_string) X(filter_bytes) X(format) \
    X(read_new) X(read_free) X(read_open2) X(read_set_seek_callback) X(read_next_header) \
    X(read_header_position) X(read_data) X(read_data_block) \
    X(read_support_format_tar) X(read_support_format_cpio) X(read_support_format_iso9660) \
    X(read_support_format_7zip) X(read_support_format_zip_seekable) X(read_support_format_raw) \
    X(read_support_filter_bzip2) X(read_support_filter_xz) X(read_support_filter_lzma) \
    X(read_support_filter_lzip) X(read_support_filter_zstd) X(read_support_filter_lz4) \
    X(read_support_filter_compress) \
    X(write_new) X(write_free) X(write_open) X(write_close) X(write_header) X(write_data) \
    X(write_finish_entry) X(write_set_format) X(write_add_filter) X(write_set_options) \
    X(write_set_bytes_per_block) \
    X(entry_new2) X(entry_free) X(entry_pathname) X(entry_set_pathname) \
    X(entry_hardlink) X(entry_set_hardlink) X(entry_symlink) X(entry_set_symlink) \
    X(entry_filetype) X(entry_set_filetype) X(entry_perm) X(entry_set_perm) \
    X(entry_size) X(entry_set_size) X(entry_nlink) X(entry_set_nlink) X(entry_set_ino) \
    X(entry_uid) X(entry_set_uid) X(entry_gid) X(entry_set_gid) X(entry_is_encrypted) \
    X(entry_mtime) X(entry_mtime_nsec) X(entry_mtime_is_set) X(entry_set_mtime) \
    X(entry_atime) X(entry_atime_nsec) X(entry_atime_is_set) X(entry_set_atime) \
    X(entry_birthtime) X(entry_birthtime_nsec) X(entry_birthtime_is_set) \
    X(entry_xattr_reset) X(entry_xattr_next) X(entry_xattr_add_entry) \
    X(entry_acl_reset) X(entry_acl_next) X(entry_acl_add_entry)

struct libarchive {
    /* `lib->read_new` is archive_read_new, and so on. */
#define DECLARE(name) __typeof__(archive_##name) *(name);
    LIBARCHIVE_FUNCTIONS(DECLARE)
#undef DECLARE
    struct os_locale *locale;
};
/* clang-format on */

/*
 * Until the release, this thread's character set is UTF-8, without which libarchive mangles names,
 * and dates that have no zone are UTC unless `context->local_time`. Release in reverse order.
 */
bool libarchive_open(const struct context *context, struct libarchive **lib, struct error *err);
/* For AUTO(...); accepts NULL. */
void libarchive_release(struct libarchive **lib);

/* The library's last message about `archive`; never NULL. */
const char *libarchive_message(const struct libarchive *lib, struct archive *archive);
