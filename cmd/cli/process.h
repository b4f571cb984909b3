/* What belongs to the process as a whole: signals, descriptors and running out of memory. */
#pragma once

#include <signal.h>
#include <stdbool.h>

/* With a standard descriptor closed, an image would take its number, and then our messages. */
bool process_fill_standard_descriptors(void);
void process_set_failure_status(int status);

/* Turns the signals that would stop us into a flag, so that we can roll back first. */
const volatile sig_atomic_t *process_catch_signals(void);
/* Its number; or 0. */
int process_caught_signal(void);
/* Ends by the caught signal, as the caller's shell expects. */
void process_die_if_interrupted(void);
