#include "core/os/os.h"

#include <sys/time.h>

/* A signal handler has no other way to reach us. */
static volatile sig_atomic_t caught_signal; /* NOLINT(*-avoid-non-const-global-variables) */

static void nudge(int number)
{
}

/* A signal that comes just before a call blocks does not end that call, so alarms follow it. */
static void note_signal(int number)
{
    const struct timeval soon = {.tv_usec = 50 * 1000L};
    caught_signal = number;
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = nudge}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){soon, soon}, NULL);
}

const volatile sig_atomic_t *os_catch_signals(void)
{
    static const int stopping[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    /* No SA_RESTART: a wait for a lock or a pipe must end at once. */
    const struct sigaction action = {.sa_handler = note_signal};
    for (size_t i = 0; i < COUNT_OF(stopping); i++) {
        struct sigaction inherited;
        /* nohup is to be obeyed. An inherited SIGINT is not: shells ignore it for every job. */
        if (sigaction(stopping[i], &action, &inherited) == 0 && stopping[i] == SIGHUP &&
            inherited.sa_handler == SIG_IGN)
            sigaction(stopping[i], &inherited, NULL);
    }
    signal(SIGXFSZ, SIG_IGN); /* the write then fails like any other */
    return &caught_signal;
}

int os_caught_signal(void)
{
    return caught_signal;
}

bool os_pipe_was_closed(void)
{
    return caught_signal == SIGPIPE;
}

void os_die_if_interrupted(void)
{
    if (caught_signal == 0)
        return;
    signal(caught_signal, SIG_DFL);
    raise(caught_signal);
}
