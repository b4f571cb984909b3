/*
 * The target of an Amiga soft link. A leading or doubled slash goes up one directory, and a colon
 * ends the name of a volume. A target with a colon has no POSIX form, and passes unchanged.
 */
#pragma once

/* The caller frees the results. */
char *amiga_link_to_posix(const char *stored);
char *amiga_link_from_posix(const char *target);
