/*
 * Writes to a regular file that a second thread makes, in order, while the first reads what comes
 * next. The thread starts only once enough has been written to repay it. Failures set errno; one
 * that happens in the thread is reported by a later call, and by every call after that.
 */
#pragma once

#include "core/os/os.h"
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct write_queue;

/* Borrows the file. */
struct write_queue *write_queue_new(struct os_file *file);
/* `into_hole` says that the file has a hole there, so that pages of zeros need no write. */
bool write_queue_put(struct write_queue *queue, uint64_t offset, const void *bytes, size_t length,
                     bool into_hole);
/* Waits until this range can be read from the file. */
bool write_queue_wait_for_range(struct write_queue *queue, uint64_t offset, uint64_t length);
bool write_queue_drain(struct write_queue *queue);
/* For AUTO(write_queue_release). What was not drained may be dropped. */
void write_queue_release(struct write_queue **queue);
