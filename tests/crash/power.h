/* A host disk that loses power: the files before a command, and what the command did to them. */
#pragma once

#include "tests/crash/trace.h"
#include "tests/unit/support/unit.h"

struct step {
    struct event event;
    uint8_t *bytes;
};

struct history {
    string_list folders;
    VEC(struct step) steps;
    size_t settled; /* this many steps make the files as they were */
};

/* What becomes of each change that was not synced when the power went. */
enum luck {
    ALL_KEPT, /* as after kill -9 */
    ALL_LOST,
    NAMES_KEPT,
    DATA_KEPT,
    BY_CHANCE, /* kept, lost or torn */
};

/* Notes the files that are in the folders now. The list ends with NULL. */
struct history history_begin(const char *const *folders);
/* Appends the shim's trace, and removes that. */
void history_add_trace(struct history *history, const char *path);
void history_free(struct history *history);
/* In its folders, now. */
size_t history_count_files(const struct history *history);

static inline size_t history_length(const struct history *history)
{
    return history->steps.count - history->settled;
}

/*
 * Makes the folders what they could be if the power had gone after `steps` of the command. Files
 * that it has not changed are an hour old.
 */
void history_cut(const struct history *history, size_t steps, enum luck luck,
                 struct random *random);
