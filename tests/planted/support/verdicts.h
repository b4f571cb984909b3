/* What the commands must make of the image. The folder `want` holds what it should. */
#pragma once

#include "tests/planted/support/command.h"
#include "tests/planted/support/damage.h"

/* "IMAGE::PATH" */
const char *inside(const char *path);
/* A member of `info --json`. */
const char *fact(const char *key);
struct bytes contents(const char *path);

void remember(void);
/* Since `remember`; nor is a journal left. */
void assert_unchanged(void);
/* The command exits with that status, prints one line that holds `part`, and changes nothing. */
void assert_refused(int status, const char *part, const char *const *words);
void assert_write_refused(const char *part);

/* The volume has exactly the names, contents and links of `want`. */
void assert_holds(void);
/* A path in the volume has the contents of a file on the host. */
void assert_file(const char *path, const char *host_file);

void assert_clean(void);
/* fsck names the problem, exits with 4, and writes nothing. */
void assert_problem(const char *id);
/* The same, but it exits with 0. */
void assert_note(const char *id);
/* The paths that fsck gives the problem, with line breaks between them. */
const char *blamed_for(const char *id);
/* fsck -p leaves errors. */
void assert_not_preened(void);
/* fsck finds the problem, and one run with "-p" or "-y" ends clean. */
void assert_repairs(const char *id, const char *option);

/* assert_repairs with -p, and then assert_holds. */
void preens(const char *id);
/* The same with -y. */
void repairs(const char *id);
