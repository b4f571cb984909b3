/* A loop device over a file of the test's own. It goes when the test's process ends. */
#pragma once

#include <stdbool.h>

struct loop {
    char path[32];
};

/* False if the host gives none, as without root. */
bool loop_attach(const char *file, struct loop *loop);
