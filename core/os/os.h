/*
 * All that platter asks of the host. A host implements this header in a folder of its own, as
 * posix/ does, and the other files of core/os are built on it.
 *
 * A function that fails returns false or NULL, and sets errno to the POSIX code for the cause.
 */
#pragma once

#include "core/base/memory.h"
#include "core/base/mode_bits.h"
#include "core/base/stamp.h"

#include <errno.h>
#include <signal.h>
#include <stdint.h>

/* The unit in which hosts cache files and leave holes in them. */
enum { OS_PAGE_SIZE = 4096 };

/* ---- What is known about a file ---- */

enum os_kind {
    OS_OTHER_KIND,
    OS_FILE,
    OS_FOLDER,
    OS_SYMLINK,
    OS_BLOCK_DEVICE,
    OS_CHARACTER_DEVICE,
    OS_PIPE,
    OS_SOCKET,
};

struct os_status {
    enum os_kind kind;
    uint32_t mode; /* see mode_bits.h */
    uint32_t owner, group;
    uint64_t size;
    bool takes_room; /* on its file system */
    uint64_t name_count;
    uint64_t file_system, number; /* together, they tell it from every other file */
    uint64_t device_number;       /* of a block device */
    struct stamp accessed, modified;
    struct stamp changed; /* its contents, or anything else about it */
};

static inline bool os_same_file(const struct os_status *a, const struct os_status *b)
{
    return a->file_system == b->file_system && a->number == b->number;
}

struct os_times {
    bool set_accessed, set_modified;
    struct stamp accessed, modified;
};

/* ---- Open files and folders ---- */

/* Every function takes NULL for a file that is not open, and fails with EBADF. */
struct os_file;

enum {
    OS_READ = 1 << 0,
    OS_WRITE = 1 << 1,
    OS_CREATE = 1 << 2,
    OS_CREATE_NEW = 1 << 3, /* EEXIST if the name is taken */
    OS_TRUNCATE = 1 << 4,
    OS_NO_FOLLOW = 1 << 5, /* the last name must not be a symbolic link */
    OS_NO_WAIT = 1 << 6,   /* for the other end of a pipe */
    OS_ONLY_FOLDER = 1 << 7,
};

/* A file that this creates is the user's alone. */
struct os_file *os_open(const char *path, unsigned flags);
/* The user's mask for new files applies to `mode`. */
struct os_file *os_open_in(struct os_file *folder, const char *name, unsigned flags, uint32_t mode);
/* For making files in, which may be allowed where listing is not. */
struct os_file *os_open_destination_folder(const char *path);
/* A private file that never keeps a name. */
struct os_file *os_open_temporary(const char *folder);
/* A file for os_give_name. NULL if the host cannot make one that has no name. */
struct os_file *os_open_nameless(const char *folder, uint32_t mode);
bool os_give_name(struct os_file *nameless, const char *path);
/* The two share one position. */
struct os_file *os_duplicate(struct os_file *file);

/* These are always open, and closing them does nothing. */
struct os_file *os_standard_input(void);
struct os_file *os_standard_output(void);
struct os_file *os_standard_error(void);
struct os_file *os_current_folder(void);

/* A failure can be that of an earlier write. */
bool os_close(struct os_file *file);
/* For AUTO(os_release): closes, sets NULL, and keeps errno. */
void os_release(struct os_file **file);

/* Transfers stop short only at the end of the file. EINTR is a failure: signals all mean "stop". */
bool os_read(struct os_file *file, void *buffer, size_t length, size_t *got);
bool os_write(struct os_file *file, const void *buffer, size_t length);
bool os_read_at(struct os_file *file, uint64_t offset, void *buffer, size_t length, size_t *got);
bool os_write_at(struct os_file *file, uint64_t offset, const void *buffer, size_t length);
/*
 * One read, which may stop short anywhere. With `peek` it asks for one byte more, which is dropped
 * but counts in `got`.
 */
bool os_read_some(struct os_file *file, void *buffer, size_t length, bool peek, size_t *got);
/* Only a signal ends this early. */
void os_wait_for_input(struct os_file *file);

bool os_seek(struct os_file *file, uint64_t offset);
bool os_is_at_start(struct os_file *file);
bool os_appends(struct os_file *file);
/* The end of the hole that `offset` lies in; `offset` itself if there is none, or no telling. */
uint64_t os_skip_hole(struct os_file *file, uint64_t offset);
bool os_set_size(struct os_file *file, uint64_t size);
/* Through to the medium. It succeeds on a file system that has nothing to sync with. */
bool os_sync(struct os_file *file);

bool os_file_status(struct os_file *file, struct os_status *status);
bool os_set_times(struct os_file *file, const struct os_times *times);
/* Sets them to the time that the file's own file system keeps. */
bool os_touch(struct os_file *file);
bool os_set_mode(struct os_file *file, uint32_t mode);
bool os_set_owner(struct os_file *file, uint32_t owner, uint32_t group);
bool os_set_group(struct os_file *file, uint32_t group);
/* Of the file system that holds it. False also if that states no size. */
bool os_measure_space(struct os_file *file, uint64_t *total, uint64_t *available);

bool os_is_terminal(struct os_file *file);
/* 0 if there is no telling. */
int os_terminal_columns(struct os_file *file);

/* ---- Names. The functions that end in _in take a name within an open folder. ---- */

bool os_path_status(const char *path, struct os_status *status);
/* These two describe a symbolic link itself, unless told to follow it. */
bool os_link_status(const char *path, struct os_status *status);
bool os_status_in(struct os_file *folder, const char *name, bool follow, struct os_status *status);

bool os_exists(const char *path);
bool os_can_read(const char *path);
bool os_can_write(const char *path);
bool os_can_write_in(struct os_file *folder);
bool os_has_default_acl(const char *path);
/* An absolute path without links, for the caller to free. The file must exist. */
char *os_real_path(const char *path);

/* Both replace what has the new name, in one step. */
bool os_rename(const char *path, const char *new_path);
bool os_rename_in(struct os_file *folder, const char *name, const char *new_name);
bool os_link(const char *path, const char *new_path);
bool os_link_in(struct os_file *folder, const char *name, struct os_file *new_folder,
                const char *new_name);
bool os_remove(const char *path);
bool os_remove_in(struct os_file *folder, const char *name);
bool os_make_folder(const char *path, uint32_t mode);
bool os_make_folder_in(struct os_file *folder, const char *name, uint32_t mode);
/* Only an empty one. */
bool os_remove_folder(const char *path);

bool os_make_symlink_in(struct os_file *folder, const char *name, const char *target);
/* Up to `size` bytes of the target, without a terminator. */
bool os_read_symlink_in(struct os_file *folder, const char *name, char *target, size_t size,
                        size_t *length);
bool os_set_symlink_times_in(struct os_file *folder, const char *name,
                             const struct os_times *times);

/* Gives `take` each name but "." and "..". `is_file` is false where the listing does not say. */
bool os_list(struct os_file *folder, void (*take)(void *taker, const char *name, bool is_file),
             void *taker);
/* By a shell's pattern, with `*`, `?` and `[...]`. */
bool os_name_matches(const char *pattern, const char *name);

/* ---- Locks. They last until the file is closed. ---- */

enum os_lock { OS_SHARED, OS_EXCLUSIVE };

/* On all of a file or folder, as flock(2) does. Another's lock gives EWOULDBLOCK, or EACCES. */
bool os_try_lock(struct os_file *file, enum os_lock kind);
bool os_wait_for_lock(struct os_file *file, enum os_lock kind);
bool os_unlock(struct os_file *file);
/* As fcntl(2) does, and so as Java does. Another's lock gives EAGAIN or EACCES. */
bool os_try_byte_lock(struct os_file *file, enum os_lock kind, uint64_t byte);
/* Whether any byte from `first` on is locked exclusively. */
bool os_has_byte_lock(struct os_file *file, uint64_t first);

/* ---- Block devices ---- */

struct os_device_shape {
    uint64_t size;
    uint32_t sector_size;
    uint64_t start; /* of a partition, on a host that has no os_device_nodes; otherwise 0 */
};

bool os_measure_device(struct os_file *device, struct os_device_shape *shape);
/*
 * Keeps the device from being mounted until `claim` is closed; EBUSY if it, or a partition of it,
 * is in use. `claim` stays NULL on a host that sees to this whenever a device is opened.
 */
bool os_claim_device(const char *path, struct os_file **claim);
/* Writes out and drops what the kernel has cached for this one device node. */
void os_empty_cache(struct os_file *device);
bool os_reread_partition_table(struct os_file *claim);

struct os_device_node {
    char *path; /* NULL if it has none */
    uint64_t number;
    uint64_t start, size; /* in bytes, on the disk */
};

/* The nodes of one disk: its own first, and then those of the partitions that the kernel knows. */
typedef VEC(struct os_device_node) os_device_nodes;

/* For the disk that has this number, or has a partition with it. Empty if the host does not say. */
os_device_nodes os_device_nodes_of(uint64_t number);
void os_device_nodes_free(os_device_nodes *nodes);

/*
 * ---- Whether a file has been written to ----
 * A file's state is a number that stays the same only while nothing writes to it. Each function
 * returns false if the host cannot vouch for that, and the file must then count as changed.
 */

/* The state that the file was in when `status` was taken, and must be in still. */
bool os_file_state_found(struct os_file *file, const struct os_status *status, uint64_t *state);
/* Whether the file is as it was when `status` was taken. */
bool os_file_is_unchanged(struct os_file *file, const struct os_status *status);
/* The state of a file that was not written to since `status` was taken. */
bool os_file_state_kept(struct os_file *file, const struct os_status *status, uint64_t *state);
/* The state of a file after our last write to it. Sets its date to the exact time. */
bool os_file_state_left(struct os_file *file, uint64_t *state);

/* ---- Time ---- */

struct stamp os_now(void);
/* From some moment in the past; setting the clock does not move it. */
int64_t os_steady_millis(void);
void os_sleep_millis(int64_t millis);
/* Between an instant and what the local zone's clock shows then, counted as if it were UTC. */
struct stamp os_to_wall_clock(struct stamp instant);
struct stamp os_from_wall_clock(struct stamp wall_clock);

/* ---- The process and its user ---- */

/* NULL if it is not set. */
const char *os_environment(const char *name);
void os_set_environment(const char *name, const char *value);
/* Our own folders, which need not exist, for the caller to free; NULL for a user without a home. */
char *os_state_folder(void);
char *os_cache_folder(void);
const char *os_temporary_folder(void);

uint64_t os_process_number(void);
/* Who owns the files that we make. */
uint32_t os_user(void);
uint32_t os_group(void);
/* The limit that the user has set on a file's size; or UINT64_MAX. */
uint64_t os_largest_file(void);

/* Suits the allocator to a short command. */
void os_tune_memory(void);

/* With a standard file closed, an image would take its place, and then our messages. */
bool os_fill_standard_files(void);
bool os_replace_standard_input(struct os_file *file);
/* A path that opens standard input, for functions that take no open file. */
const char *os_standard_input_path(void);

/* Turns the signals that would stop us into a flag, so that we can roll back first. */
const volatile sig_atomic_t *os_catch_signals(void);
/* Its number; or 0. */
int os_caught_signal(void);
/* Whether the caught signal says that nobody reads a pipe of ours any longer. */
bool os_pipe_was_closed(void);
/* Ends by the caught signal, as the caller's shell expects. */
void os_die_if_interrupted(void);

/* ---- Shared libraries, which are loaded on first use since linking them slows every start ---- */

/*
 * `versions` are alternatives, separated by blanks: "z" and "1" stand for libz.so.1. A library
 * stays loaded, and opening it again is cheap.
 */
bool os_open_library(const char *name, const char *versions, void **library, struct error *err);
/* `function` is the address of a function pointer. */
bool os_find_function(void *library, const char *name, void *function, struct error *err);

/*
 * Until it is left, libraries find that this thread's character set is UTF-8, and with `utc` that
 * the local zone is UTC. NULL if the host has no such character set. Leave in reverse order.
 */
struct os_locale;
struct os_locale *os_enter_utf8_locale(bool utc);
void os_leave_locale(struct os_locale *locale);

/* ---- A second thread that runs a ring of jobs in order. One other thread feeds it. ---- */

struct os_worker;

/*
 * The jobs begin as zeros. NULL if there is only one core or there can be no thread; the caller
 * then does the work itself. The thread takes no signals.
 */
struct os_worker *os_worker_start(size_t job_count, size_t job_size,
                                  void (*run)(void *owner, void *job), void *owner);
/* Jobs are numbered from 0, and each takes over the memory of the one `job_count` before it. */
void *os_worker_job(const struct os_worker *worker, uint64_t number);
/* Hands over the next job. A thread that is idle is woken once `batch` jobs wait. */
void os_worker_submit(struct os_worker *worker, size_t batch);
uint64_t os_worker_count_done(struct os_worker *worker);
/* Until no more than `left` jobs wait. */
void os_worker_wait(struct os_worker *worker, uint64_t left);
/* Finishes the jobs in hand, and frees the ring. Accepts NULL. */
void os_worker_stop(struct os_worker *worker);
