/* What the host records about a file, and changing that. */
#include "core/os/posix/posix.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/statvfs.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/xattr.h>
#endif

#ifdef __APPLE__
#define st_atim st_atimespec
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

static enum os_kind kind_of(mode_t mode)
{
    static const mode_t types[] = {
        [OS_FILE] = S_IFREG,         [OS_FOLDER] = S_IFDIR,           [OS_SYMLINK] = S_IFLNK,
        [OS_BLOCK_DEVICE] = S_IFBLK, [OS_CHARACTER_DEVICE] = S_IFCHR, [OS_PIPE] = S_IFIFO,
        [OS_SOCKET] = S_IFSOCK,
    };
    for (size_t kind = 0; kind < COUNT_OF(types); kind++)
        if ((mode & S_IFMT) == types[kind])
            return (enum os_kind)kind;
    return OS_OTHER_KIND;
}

static struct stamp stamp_of(struct timespec time)
{
    return (struct stamp){time.tv_sec, (uint32_t)time.tv_nsec};
}

static void convert_status(const struct stat *found, struct os_status *status)
{
    *status = (struct os_status){
        .kind = kind_of(found->st_mode),
        .mode = found->st_mode & MODE_ALL_BITS,
        .owner = found->st_uid,
        .group = found->st_gid,
        .size = (uint64_t)found->st_size,
        .takes_room = found->st_blocks != 0,
        .name_count = found->st_nlink,
        .file_system = (uint64_t)found->st_dev,
        .number = found->st_ino,
        .device_number = (uint64_t)found->st_rdev,
        .accessed = stamp_of(found->st_atim),
        .modified = stamp_of(found->st_mtim),
        .changed = stamp_of(found->st_ctim),
    };
}

bool os_file_status(struct os_file *file, struct os_status *status)
{
    struct stat found;
    TRY(fstat(descriptor_of(file), &found) == 0);
    convert_status(&found, status);
    return true;
}

bool os_status_in(struct os_file *folder, const char *name, bool follow, struct os_status *status)
{
    struct stat found;
    TRY(fstatat(descriptor_of(folder), name, &found, follow ? 0 : AT_SYMLINK_NOFOLLOW) == 0);
    convert_status(&found, status);
    return true;
}

bool os_path_status(const char *path, struct os_status *status)
{
    return os_status_in(os_current_folder(), path, true, status);
}

bool os_link_status(const char *path, struct os_status *status)
{
    return os_status_in(os_current_folder(), path, false, status);
}

bool os_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

bool os_can_read(const char *path)
{
    return access(path, R_OK) == 0;
}

bool os_can_write(const char *path)
{
    return access(path, W_OK) == 0;
}

bool os_can_write_in(struct os_file *folder)
{
    return faccessat(descriptor_of(folder), ".", W_OK, 0) == 0;
}

bool os_has_default_acl(const char *path)
{
#ifdef __linux__
    return getxattr(path, "system.posix_acl_default", NULL, 0) > 0;
#else
    return false;
#endif
}

struct time_pair {
    struct timespec times[2];
};

static struct timespec native_time(struct stamp stamp, bool wanted)
{
    return (struct timespec){(time_t)stamp.seconds, wanted ? (long)stamp.nanos : UTIME_OMIT};
}

static struct time_pair native_times(const struct os_times *times)
{
    return (struct time_pair){{native_time(times->accessed, times->set_accessed),
                               native_time(times->modified, times->set_modified)}};
}

bool os_set_times(struct os_file *file, const struct os_times *times)
{
    return futimens(descriptor_of(file), native_times(times).times) == 0;
}

bool os_set_symlink_times_in(struct os_file *folder, const char *name, const struct os_times *times)
{
    return utimensat(descriptor_of(folder), name, native_times(times).times, AT_SYMLINK_NOFOLLOW) ==
           0;
}

bool os_touch(struct os_file *file)
{
    return futimens(descriptor_of(file), NULL) == 0;
}

bool os_set_mode(struct os_file *file, uint32_t mode)
{
    return fchmod(descriptor_of(file), (mode_t)mode) == 0;
}

bool os_set_owner(struct os_file *file, uint32_t owner, uint32_t group)
{
    return fchown(descriptor_of(file), owner, group) == 0;
}

bool os_set_group(struct os_file *file, uint32_t group)
{
    return fchown(descriptor_of(file), (uid_t)-1, group) == 0;
}

bool os_measure_space(struct os_file *file, uint64_t *total, uint64_t *available)
{
    struct statvfs host;
    TRY(fstatvfs(descriptor_of(file), &host) == 0 && host.f_blocks != 0);
    *total = (uint64_t)host.f_blocks * host.f_frsize;
    *available = (uint64_t)host.f_bavail * host.f_frsize;
    return true;
}

bool os_is_terminal(struct os_file *file)
{
    return isatty(descriptor_of(file));
}

int os_terminal_columns(struct os_file *file)
{
    struct winsize size;
    return ioctl(descriptor_of(file), TIOCGWINSZ, &size) == 0 ? size.ws_col : 0;
}
