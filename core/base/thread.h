#pragma once

#include <pthread.h>
#include <stdbool.h>

/*
 * Starts a helper that takes no signals, which are for the main thread. False if there is only one
 * core or there can be no thread; the caller then does the work itself.
 */
bool thread_start(pthread_t *thread, void *(*work)(void *), void *argument);
