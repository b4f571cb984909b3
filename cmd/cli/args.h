/* A command's options, declared as data: parsing, --help and completion all read the same table. */
#pragma once

#include "core/base/memory.h"

struct option_spec {
    const char *name;  /* the long form; ends a table when NULL */
    char letter;       /* the short form; or 0 */
    const char *value; /* what its value is called; NULL for a flag */
    const char *help;  /* NULL hides it: it is accepted because users of other tools type it */
};

enum { MAX_OPTION_GROUPS = 6 };

/* The groups that several commands share. */
extern const struct option_spec image_options[];
extern const struct option_spec time_options[];
extern const struct option_spec json_options[];
extern const struct option_spec writing_options[];
extern const struct option_spec copying_options[];
extern const struct option_spec overwriting_options[];
extern const struct option_spec format_options[];
extern const struct option_spec help_options[];

/* Rows that stand in several tables. A command lists one itself to give it a letter. */
#define EXCLUDE_ROW "exclude", 0, "PATTERN", "leave out what matches; may be repeated"
#define DEREFERENCE_ROW(letter) "dereference", letter, NULL, "copy what symbolic links point to"
#define NO_CLOBBER_ROW(letter) "no-clobber", letter, NULL, "leave files that exist as they are"
/* For a command whose only use for --force is to pass it on: see struct image_request. */
#define CONTAINER_FORCE_ROW(letter) "force", letter, NULL, NULL

struct given_option {
    const struct option_spec *spec;
    const char *value;
};

struct args {
    VEC(struct given_option) options;
    VEC(const char *) operands;
    bool suggested_option; /* args_parse failed, and its message names the option that was meant */
};

typedef VEC(const struct option_spec *) option_list;

/* The options of the groups in order, and --help. */
option_list options_flatten(const struct option_spec *const groups[MAX_OPTION_GROUPS]);

bool args_parse(const option_list *specs, int argc, char **argv, struct args *args,
                struct error *err);
void args_free(struct args *args);

bool args_flag(const struct args *args, const char *name);
/* The last value given; or NULL. */
const char *args_value(const struct args *args, const char *name);
/* For an option that may be repeated: start `*position` at 0, and call until it returns NULL. */
const char *args_next_value(const struct args *args, const char *name, size_t *position);
/* The position of an option's value among `choices`, which end with NULL; left alone if absent. */
bool args_choice(const struct args *args, const char *name, const char *const *choices, int *choice,
                 struct error *err);

/* Whether a mistyped word is close enough to `word` to suggest it. */
bool looks_like(const char *typed, const char *word);
