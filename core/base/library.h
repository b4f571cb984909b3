/* Shared libraries that are loaded on first use, since linking them would slow every start. */
#pragma once

#include "core/base/error.h"

/* The run-time file names of the libraries whose headers we compile against. */
#ifdef __APPLE__
#define LIBRARY_FILE(name, version) "lib" name "." version ".dylib"
#else
#define LIBRARY_FILE(name, version) "lib" name ".so." version
#endif

/* `files` are alternatives, separated by blanks. A library stays loaded; reopening is cheap. */
bool library_open(const char *files, void **library, struct error *err);
/* `function` is the address of a function pointer. */
bool library_symbol(void *library, const char *name, void *function, struct error *err);

#define UTF8PROC_LIBRARY LIBRARY_FILE("utf8proc", "2") " " LIBRARY_FILE("utf8proc", "3")
