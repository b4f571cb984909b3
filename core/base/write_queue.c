#include "core/base/write_queue.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/base/thread.h"

#include <errno.h>

enum {
    JOB_COUNT = 8,
    JOB_SIZE = 256 * KIB,
    BYTES_BEFORE_START = 4 * MIB,
    HOST_PAGE = 4 * KIB,
    SMALLEST_HOLE = 2 * HOST_PAGE,
};

struct job {
    uint64_t offset;
    size_t length;
    bool into_hole;
    uint8_t bytes[JOB_SIZE];
};

struct write_queue {
    int fd;
    uint64_t offered;
    struct job *jobs; /* NULL unless the thread runs */
    pthread_t thread;

    pthread_mutex_t lock; /* for all that follows */
    pthread_cond_t changed;
    uint64_t submitted, done;
    bool stopping;
    int failure; /* errno */
};

/* Where the pages of zeros that begin at `at`, a page's start in the file, end. */
static size_t end_of_zeros(const uint8_t *bytes, size_t at, size_t length)
{
    while (at < length && all_zero(bytes + at, LESSER(HOST_PAGE, length - at)))
        at += HOST_PAGE;
    return LESSER(at, length);
}

static bool write_now(int fd, uint64_t offset, const uint8_t *bytes, size_t length, bool into_hole)
{
    size_t from = 0;
    for (size_t at = (size_t)(round_up(offset, HOST_PAGE) - offset); into_hole && at < length;) {
        const size_t end = end_of_zeros(bytes, at, length);
        if (end - at >= SMALLEST_HOLE) {
            TRY(fd_write_at(fd, offset + from, bytes + from, at - from));
            from = end;
        }
        at = end + HOST_PAGE;
    }
    return fd_write_at(fd, offset + from, bytes + from, length - from);
}

static void *work(void *handle)
{
    struct write_queue *self = handle;
    pthread_mutex_lock(&self->lock);
    while (!self->stopping && !self->failure) {
        if (self->done == self->submitted) {
            pthread_cond_wait(&self->changed, &self->lock);
            continue;
        }
        const struct job *job = &self->jobs[self->done % JOB_COUNT];
        pthread_mutex_unlock(&self->lock);
        const int cause =
            write_now(self->fd, job->offset, job->bytes, job->length, job->into_hole) ? 0 : errno;
        pthread_mutex_lock(&self->lock);
        self->failure = cause;
        self->done++;
        pthread_cond_signal(&self->changed);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

struct write_queue *write_queue_new(int fd)
{
    struct write_queue *self = xmalloc(sizeof *self);
    *self = (struct write_queue){
        .fd = fd, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    return self;
}

/* Until no more than `left` jobs wait. */
static bool wait_for(struct write_queue *self, uint64_t left)
{
    pthread_mutex_lock(&self->lock);
    while (self->submitted - self->done > left && !self->failure)
        pthread_cond_wait(&self->changed, &self->lock);
    const int cause = self->failure;
    pthread_mutex_unlock(&self->lock);
    errno = cause;
    return cause == 0;
}

bool write_queue_drain(struct write_queue *queue)
{
    return wait_for(queue, 0);
}

/* Only this thread changes `submitted` and the jobs' places, so it may look at them unlocked. */
bool write_queue_settle(struct write_queue *queue, uint64_t offset, uint64_t length)
{
    uint64_t later = 0;
    if (!queue->jobs)
        return true;
    for (; later < LESSER(queue->submitted, JOB_COUNT); later++) {
        const struct job *job = &queue->jobs[(queue->submitted - 1 - later) % JOB_COUNT];
        if (job->offset < offset + length && offset < job->offset + job->length)
            break;
    }
    return wait_for(queue, later);
}

static bool submit(struct write_queue *self, uint64_t offset, const uint8_t *bytes, size_t length,
                   bool into_hole)
{
    TRY(wait_for(self, JOB_COUNT - 1));
    struct job *job = &self->jobs[self->submitted % JOB_COUNT];
    job->offset = offset;
    job->length = length;
    job->into_hole = into_hole;
    memcpy(job->bytes, bytes, length);
    pthread_mutex_lock(&self->lock);
    self->submitted++;
    pthread_mutex_unlock(&self->lock);
    pthread_cond_signal(&self->changed);
    return true;
}

bool write_queue_put(struct write_queue *queue, uint64_t offset, const void *bytes, size_t length,
                     bool into_hole)
{
    const bool due =
        queue->offered < BYTES_BEFORE_START && queue->offered + length >= BYTES_BEFORE_START;
    queue->offered += length;
    if (due) {
        queue->jobs = xcalloc(JOB_COUNT, sizeof *queue->jobs);
        if (!thread_start(&queue->thread, work, queue)) {
            free(queue->jobs);
            queue->jobs = NULL;
        }
    }
    if (!queue->jobs || length <= HOST_PAGE)
        return write_queue_settle(queue, offset, length) &&
               write_now(queue->fd, offset, bytes, length, into_hole);
    for (size_t at = 0; at < length; at += JOB_SIZE)
        TRY(submit(queue, offset + at, (const uint8_t *)bytes + at, LESSER(JOB_SIZE, length - at),
                   into_hole));
    return true;
}

void write_queue_release(struct write_queue **queue)
{
    struct write_queue *self = *queue;
    const int cause = errno;
    if (self && self->jobs) {
        pthread_mutex_lock(&self->lock);
        self->stopping = true;
        pthread_mutex_unlock(&self->lock);
        pthread_cond_signal(&self->changed);
        pthread_join(self->thread, NULL);
        free(self->jobs);
    }
    free(self);
    *queue = NULL;
    errno = cause;
}
