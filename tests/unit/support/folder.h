/* Folders on the host, for tests that need real files. Whatever fails here ends the test. */
#pragma once

/*
 * Makes an empty folder the current one, until the test ends. It is in TMPDIR if that is set, and
 * otherwise in memory if the host has room there, since a disk makes each sync and rename wait.
 */
void enter_scratch_folder(void);
/* Removes a file, or a folder with all that it holds. */
void remove_all(const char *path);
