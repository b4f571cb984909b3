#include "core/os/os.h"

#include <pthread.h>
#include <unistd.h>

struct os_worker {
    void (*run)(void *owner, void *job);
    void *owner;
    size_t job_count, job_size;
    uint8_t *jobs;
    pthread_t thread;

    pthread_mutex_t lock; /* for all that follows */
    pthread_cond_t has_work, has_caught_up;
    uint64_t submitted, done;
    uint64_t awaited; /* the value of `done` that the feeding thread waits for */
    bool stopping;
};

void *os_worker_job(const struct os_worker *worker, uint64_t number)
{
    return worker->jobs + number % worker->job_count * worker->job_size;
}

static void *work(void *argument)
{
    struct os_worker *self = argument;
    pthread_mutex_lock(&self->lock);
    while (self->done < self->submitted || !self->stopping) {
        if (self->done == self->submitted) {
            pthread_cond_wait(&self->has_work, &self->lock);
            continue;
        }
        void *job = os_worker_job(self, self->done);
        pthread_mutex_unlock(&self->lock);
        self->run(self->owner, job);
        pthread_mutex_lock(&self->lock);
        if (++self->done == self->awaited)
            pthread_cond_signal(&self->has_caught_up);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

static bool start_without_signals(struct os_worker *self)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    const bool started = pthread_create(&self->thread, NULL, work, self) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

struct os_worker *os_worker_start(size_t job_count, size_t job_size,
                                  void (*run)(void *owner, void *job), void *owner)
{
    if (sysconf(_SC_NPROCESSORS_ONLN) < 2)
        return NULL;
    struct os_worker *self = xmalloc(sizeof *self);
    *self = (struct os_worker){.run = run,
                               .owner = owner,
                               .job_count = job_count,
                               .job_size = job_size,
                               .jobs = xcalloc(job_count, job_size),
                               .lock = PTHREAD_MUTEX_INITIALIZER,
                               .has_work = PTHREAD_COND_INITIALIZER,
                               .has_caught_up = PTHREAD_COND_INITIALIZER};
    if (start_without_signals(self))
        return self;
    free(self->jobs);
    free(self);
    return NULL;
}

void os_worker_submit(struct os_worker *worker, size_t batch)
{
    pthread_mutex_lock(&worker->lock);
    const bool wake = ++worker->submitted - worker->done >= batch;
    pthread_mutex_unlock(&worker->lock);
    if (wake)
        pthread_cond_signal(&worker->has_work);
}

uint64_t os_worker_count_done(struct os_worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    const uint64_t done = worker->done;
    pthread_mutex_unlock(&worker->lock);
    return done;
}

void os_worker_wait(struct os_worker *worker, uint64_t left)
{
    pthread_mutex_lock(&worker->lock);
    worker->awaited = worker->submitted - LESSER(left, worker->submitted);
    while (worker->done < worker->awaited) {
        pthread_cond_signal(&worker->has_work);
        pthread_cond_wait(&worker->has_caught_up, &worker->lock);
    }
    pthread_mutex_unlock(&worker->lock);
}

void os_worker_stop(struct os_worker *worker)
{
    if (!worker)
        return;
    pthread_mutex_lock(&worker->lock);
    worker->stopping = true;
    pthread_mutex_unlock(&worker->lock);
    pthread_cond_signal(&worker->has_work);
    pthread_join(worker->thread, NULL);
    free(worker->jobs);
    free(worker);
}
