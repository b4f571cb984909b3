/*
 * A number that is the same for a host file only while nothing has written to it. Each function
 * returns false if the host cannot vouch for that, and the file must then count as changed.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* The state that the file was in when `status` was taken, and must be in still. */
bool file_state_found(int fd, const struct stat *status, uint64_t *state);
/* Whether the file is as it was when `status` was taken. */
bool file_is_unchanged(int fd, const struct stat *status);
/* The state of a file that was not written to since `status` was taken. */
bool file_state_kept(int fd, const struct stat *status, uint64_t *state);
/* The state of a file after our last write to it. Sets its date to the exact time. */
bool file_state_left(int fd, uint64_t *state);
