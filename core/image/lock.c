#include "core/image/lock.h"

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/os/os.h"

#include <inttypes.h>
#include <string.h>

enum {
    MILLIS_PER_SECOND = 1000,
    LONGEST_PAUSE_MILLIS = 20,
};

struct lock_wait {
    int64_t timeout; /* seconds without a change to the file, before we give up */
    int64_t began, last_change;
    int64_t modified;
    long pauses;
    bool announced;
};

static bool begin_waiting(struct lock_wait *wait, struct error *err)
{
    static const char variable[] = "PLATTER_LOCK_TIMEOUT";
    const char *setting = os_environment(variable);
    wait->began = wait->last_change = os_steady_millis();
    wait->timeout = LOCK_TIMEOUT_SECONDS;
    return !setting || !*setting ||
           parse_integer(variable, setting, 0, INT32_MAX, &wait->timeout, err);
}

/* Polls, because a blocking wait can only be timed out with a signal handler. */
static bool pause_before_retry(const struct context *context, const char *path,
                               struct lock_wait *wait, struct error *err)
{
    if (wait->pauses++ == 0)
        TRY(begin_waiting(wait, err));
    const int64_t now = os_steady_millis();
    struct os_status status;
    if (os_path_status(path, &status) && status.modified.seconds != wait->modified) {
        wait->modified = status.modified.seconds;
        wait->last_change = now;
    }
    if (now - wait->last_change >= wait->timeout * MILLIS_PER_SECOND)
        return fail(err, ERR_REFUSED,
                    "locked by another program: gave up after %" PRId64
                    " second%s (see PLATTER_LOCK_TIMEOUT)",
                    wait->timeout, plural((uint64_t)wait->timeout));
    if (!wait->announced && now - wait->began >= MILLIS_PER_SECOND) {
        wait->announced = true;
        notify(context, NOTICE_INFO,
               "%s: waiting for another program's lock, for up to %" PRId64 " seconds", path,
               wait->timeout);
    }
    os_sleep_millis(LESSER(wait->pauses, LONGEST_PAUSE_MILLIS));
    return progress(context, 0, err);
}

/* The SMB client says EACCES. */
static bool is_taken(int cause)
{
    return cause == EWOULDBLOCK || cause == EACCES;
}

static bool host_has_no_locks(int cause)
{
    static const int causes[] = {ENOLCK, ENOTSUP, EOPNOTSUPP, ENOSYS, EINVAL};
    for (size_t i = 0; i < COUNT_OF(causes); i++)
        if (cause == causes[i])
            return true;
    return false;
}

/* An NFS server forgets a file that another client has replaced: that is ERR_NOT_FOUND. */
static bool take(const struct context *context, const char *path, struct os_file *file,
                 enum os_lock kind, struct lock_wait *wait, struct error *err)
{
    while (!os_try_lock(file, kind)) {
        /* No writer gets past here then, so readers need no lock. */
        if (kind == OS_SHARED && host_has_no_locks(errno))
            return true;
        if (!is_taken(errno) && errno != EINTR)
            return fail(err, errno == ESTALE ? ERR_NOT_FOUND : ERR_IO, "cannot be locked: %s",
                        strerror(errno));
        TRY(pause_before_retry(context, path, wait, err));
    }
    return true;
}

bool lock_open(const struct context *context, const char *path, unsigned flags,
               struct os_file **file, struct os_status *status, struct error *err)
{
    const enum os_lock kind = flags & OS_WRITE ? OS_EXCLUSIVE : OS_SHARED;
    struct lock_wait wait = {0};
    for (;;) {
        AUTO(os_release) struct os_file *opened = os_open(path, flags);
        if (!opened)
            return fail(err, errno == ENOENT ? ERR_NOT_FOUND : ERR_IO, "%s", strerror(errno));
        const bool locked = take(context, path, opened, kind, &wait, err);
        TRY(locked || err->code == ERR_NOT_FOUND);
        const bool exists = locked && os_file_status(opened, status);
        if (locked && !exists && errno != ESTALE)
            return fail_errno(err, "cannot be examined");
        /* Whoever had the lock may have renamed a new file into place. */
        struct os_status named;
        if (exists && os_path_status(path, &named) && os_same_file(&named, status)) {
            *file = opened;
            opened = NULL;
            return true;
        }
        TRY(pause_before_retry(context, path, &wait, err));
    }
}

bool lock_folder(const struct context *context, const char *path, bool writing,
                 struct os_file **file, struct error *err)
{
    *file = os_open(path, OS_READ | OS_ONLY_FOLDER);
    if (!*file)
        return fail_errno(err, "cannot open %s", path);
    return take(context, path, *file, writing ? OS_EXCLUSIVE : OS_SHARED, &(struct lock_wait){0},
                err);
}

static struct node_lock {
    struct node_lock *next;
    struct os_status node;
    struct os_file *file;
    bool exclusive;
    unsigned users;
} * node_locks;

bool node_lock_take(const struct context *context, const char *path, bool exclusive,
                    struct node_lock **taken, struct error *err)
{
    struct os_status node;
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ);
    if (!file || !os_file_status(file, &node))
        return fail(err, ERR_IO, "%s", strerror(errno));
    struct node_lock *lock = node_locks;
    while (lock && !os_same_file(&lock->node, &node))
        lock = lock->next;
    if (!lock || (exclusive && !lock->exclusive))
        TRY(take(context, path, lock ? lock->file : file, exclusive ? OS_EXCLUSIVE : OS_SHARED,
                 &(struct lock_wait){0}, err));
    if (!lock) {
        lock = xmalloc(sizeof *lock);
        *lock = (struct node_lock){node_locks, node, file};
        node_locks = lock;
        file = NULL;
    }
    lock->exclusive |= exclusive;
    lock->users++;
    *taken = lock;
    return true;
}

void node_lock_release(struct node_lock *lock)
{
    if (--lock->users > 0)
        return;
    struct node_lock **link = &node_locks;
    while (*link != lock)
        link = &(*link)->next;
    *link = lock->next;
    os_release(&lock->file);
    free(lock);
}

/* Returns errno, or 0 if the lock was free or there is no such file to lock. */
static int try_lock(const char *path, unsigned flags, enum os_lock kind)
{
    AUTO(os_release) struct os_file *file = os_open(path, flags | OS_NO_WAIT);
    return !file || os_try_lock(file, kind) ? 0 : errno;
}

/* The same for the locks that a writer of a block device takes besides that of its name. */
static int try_node_locks(const char *path)
{
    struct os_status status;
    if (!os_path_status(path, &status) || status.kind != OS_BLOCK_DEVICE)
        return 0;
    AUTO(os_device_nodes_free) os_device_nodes nodes = os_device_nodes_of(status.device_number);
    int cause = 0;
    for (size_t i = 0; cause == 0 && i < nodes.count; i++) {
        const bool is_own = nodes.items[i].number == status.device_number;
        if (nodes.items[i].path && (i == 0 || is_own))
            cause = try_lock(nodes.items[i].path, OS_READ, is_own ? OS_EXCLUSIVE : OS_SHARED);
    }
    return cause;
}

bool lock_is_held(const char *path)
{
    int cause = try_node_locks(path);
    if (cause == 0)
        cause = try_lock(path, OS_READ, OS_EXCLUSIVE);
    /* NFS gives an exclusive lock only to a file that is open for writing. */
    if (cause == EBADF)
        cause = try_lock(path, OS_READ | OS_WRITE, OS_EXCLUSIVE);
    return cause != 0 && !host_has_no_locks(cause);
}
