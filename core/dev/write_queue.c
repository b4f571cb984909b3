#include "core/dev/write_queue.h"

#include "core/base/bytes.h"
#include "core/base/memory.h"
#include "core/os/os.h"

#include <stdatomic.h>

enum {
    JOB_COUNT = 8,
    JOB_SIZE = 256 * KIB,
    BYTES_BEFORE_START = 4 * MIB,
    SMALLEST_HOLE = 2 * OS_PAGE_SIZE,
};

struct job {
    uint64_t offset;
    size_t length;
    bool into_hole;
    uint8_t bytes[JOB_SIZE];
};

struct write_queue {
    struct os_file *file;
    uint64_t offered;         /* bytes */
    struct os_worker *worker; /* NULL unless the thread runs */
    uint64_t submitted;       /* jobs */
    atomic_int failure;       /* errno; once it is set, the remaining jobs are skipped */
};

/* Where the pages of zeros that begin at `at`, a page's start in the file, end. */
static size_t end_of_zeros(const uint8_t *bytes, size_t at, size_t length)
{
    while (at < length && all_zero(bytes + at, LESSER(OS_PAGE_SIZE, length - at)))
        at += OS_PAGE_SIZE;
    return LESSER(at, length);
}

static bool write_now(struct os_file *file, uint64_t offset, const uint8_t *bytes, size_t length,
                      bool into_hole)
{
    size_t from = 0;
    for (size_t at = (size_t)(round_up(offset, OS_PAGE_SIZE) - offset); into_hole && at < length;) {
        const size_t end = end_of_zeros(bytes, at, length);
        if (end - at >= SMALLEST_HOLE) {
            TRY(os_write_at(file, offset + from, bytes + from, at - from));
            from = end;
        }
        at = end + OS_PAGE_SIZE;
    }
    return os_write_at(file, offset + from, bytes + from, length - from);
}

static void run_job(void *owner, void *argument)
{
    struct write_queue *self = owner;
    const struct job *job = argument;
    if (self->failure == 0 &&
        !write_now(self->file, job->offset, job->bytes, job->length, job->into_hole))
        self->failure = errno;
}

struct write_queue *write_queue_new(struct os_file *file)
{
    struct write_queue *self = xmalloc(sizeof *self);
    *self = (struct write_queue){.file = file};
    return self;
}

/* Until no more than `left` jobs wait. */
static bool wait_for(struct write_queue *self, uint64_t left)
{
    if (self->worker)
        os_worker_wait(self->worker, left);
    const int cause = self->failure;
    errno = cause;
    return cause == 0;
}

bool write_queue_drain(struct write_queue *queue)
{
    return wait_for(queue, 0);
}

/* Only this thread changes the jobs' offsets and lengths, so it may read them at any time. */
bool write_queue_wait_for_range(struct write_queue *queue, uint64_t offset, uint64_t length)
{
    uint64_t later = 0;
    if (!queue->worker)
        return true;
    for (; later < LESSER(queue->submitted, JOB_COUNT); later++) {
        const struct job *job = os_worker_job(queue->worker, queue->submitted - 1 - later);
        if (job->offset < offset + length && offset < job->offset + job->length)
            break;
    }
    return wait_for(queue, later);
}

static bool submit(struct write_queue *self, uint64_t offset, const uint8_t *bytes, size_t length,
                   bool into_hole)
{
    TRY(wait_for(self, JOB_COUNT - 1));
    struct job *job = os_worker_job(self->worker, self->submitted);
    job->offset = offset;
    job->length = length;
    job->into_hole = into_hole;
    memcpy(job->bytes, bytes, length);
    self->submitted++;
    os_worker_submit(self->worker, 1);
    return true;
}

bool write_queue_put(struct write_queue *queue, uint64_t offset, const void *bytes, size_t length,
                     bool into_hole)
{
    const bool due =
        queue->offered < BYTES_BEFORE_START && queue->offered + length >= BYTES_BEFORE_START;
    queue->offered += length;
    if (due)
        queue->worker = os_worker_start(JOB_COUNT, sizeof(struct job), run_job, queue);
    if (!queue->worker || length <= OS_PAGE_SIZE)
        return write_queue_wait_for_range(queue, offset, length) &&
               write_now(queue->file, offset, bytes, length, into_hole);
    for (size_t at = 0; at < length; at += JOB_SIZE)
        TRY(submit(queue, offset + at, (const uint8_t *)bytes + at, LESSER(JOB_SIZE, length - at),
                   into_hole));
    return true;
}

void write_queue_release(struct write_queue **queue)
{
    struct write_queue *self = *queue;
    const int cause = errno;
    if (self) {
        self->failure = ECANCELED;
        os_worker_stop(self->worker);
    }
    free(self);
    *queue = NULL;
    errno = cause;
}
