#include "cmd/cli/args.h"

#include "core/base/text.h"

#include <getopt.h>
#include <string.h>

const struct option_spec image_options[] = {
    {"image", 'i', "IMAGE", "the image for locations that name none (or $PLATTER_IMAGE)"},
    {NULL},
};

const struct option_spec time_options[] = {
    {"local-time", 0, NULL, "take dates that have no zone as local time, not UTC"},
    {NULL},
};

const struct option_spec json_options[] = {
    {"json", 0, NULL, "print one JSON object a line"},
    {NULL},
};

const struct option_spec writing_options[] = {
    {"dry-run", 0, NULL, "check everything, but write nothing"},
    {"verbose", 'v', NULL, "say what is done"},
    {"no-sync", 0, NULL, "do not wait for the disk: safe against a kill, not a power cut"},
    {NULL},
};

const struct option_spec copying_options[] = {
    {EXCLUDE_ROW},
    {"names", 0, "strict|fit", "refuse, or shorten, a name that the volume cannot hold"},
    {"meta", 0, "auto|uaem|none", "sidecars on the host: read them, write them too, or neither"},
    {DEREFERENCE_ROW(0)},
    {NULL},
};

const struct option_spec overwriting_options[] = {
    {NO_CLOBBER_ROW(0)},
    {"update", 'u', NULL, "overwrite only files that are older"},
    {NULL},
};

const struct option_spec format_options[] = {
    {"label", 'L', "LABEL", "the volume's name"},
    {"option", 'O', "K=V,...", "settings of the type; may be repeated"},
    {"boot", 0, "FILE", "install boot code"},
    {"from", 0, "SOURCE", "fill it from a directory, an archive or a location; may be repeated"},
    {NULL},
};

const struct option_spec help_options[] = {
    {"help", 0, NULL, "show this help"},
    {NULL},
};

enum { OPERAND = 1, FIRST_LONG_CODE = 256 };

/* An earlier group may redefine a shared option, to give it a letter. */
static void add_group(option_list *specs, const struct option_spec *group)
{
    for (const struct option_spec *spec = group; spec && spec->name; spec++) {
        size_t at = 0;
        while (at < specs->count && strcmp(specs->items[at]->name, spec->name) != 0)
            at++;
        if (at == specs->count)
            VEC_PUSH(specs, spec);
    }
}

option_list options_flatten(const struct option_spec *const groups[MAX_OPTION_GROUPS])
{
    option_list specs = {0};
    for (size_t i = 0; i < MAX_OPTION_GROUPS; i++)
        add_group(&specs, groups[i]);
    add_group(&specs, help_options);
    return specs;
}

bool looks_like(const char *typed, const char *word)
{
    while (*typed && *typed == *word) {
        typed++;
        word++;
    }
    if (!*typed || !*word)
        return strlen(typed) + strlen(word) <= 1;
    const bool swapped = typed[1] && typed[0] == word[1] && typed[1] == word[0];
    return strcmp(typed + 1, word) == 0 || strcmp(typed, word + 1) == 0 ||
           strcmp(typed + 1, word + 1) == 0 || (swapped && strcmp(typed + 2, word + 2) == 0);
}

static const struct option_spec *spec_for(const option_list *specs, int code)
{
    if (code >= FIRST_LONG_CODE)
        return specs->items[code - FIRST_LONG_CODE];
    for (size_t i = 0; code != 0 && i < specs->count; i++)
        if (specs->items[i]->letter == code)
            return specs->items[i];
    return NULL;
}

static bool explain_bad_option(const option_list *specs, const char *word, bool *suggested,
                               struct error *err)
{
    const struct option_spec *known = spec_for(specs, optopt);
    if (known)
        return fail(err, ERR_USAGE, "the option --%s %s", known->name,
                    known->value ? "needs a value" : "takes no value");
    if (optopt != 0)
        return fail(err, ERR_USAGE, "unknown option -%c", optopt);
    AUTO_FREE char *name = xstrndup(word + 2, strcspn(word + 2, "="));
    for (size_t i = 0; i < specs->count; i++) {
        const char *real = specs->items[i]->name;
        *suggested = specs->items[i]->help &&
                     (looks_like(name, real) || strncmp(name, real, strlen(name)) == 0);
        if (*suggested)
            return fail(err, ERR_USAGE, "unknown option --%s; did you mean --%s?", name, real);
    }
    return fail(err, ERR_USAGE, "unknown option --%s", name);
}

bool args_parse(const option_list *specs, int argc, char **argv, struct args *args,
                struct error *err)
{
    /* "-" keeps operands in place whatever POSIXLY_CORRECT says; ":" leaves the messages to us. */
    AUTO_FREE char *letters = xcalloc(2 * specs->count + sizeof "-:", 1);
    AUTO_FREE struct option *longs = xcalloc(specs->count + 1, sizeof *longs);
    char *end = letters;
    *end++ = '-';
    *end++ = ':';
    for (size_t i = 0; i < specs->count; i++) {
        const struct option_spec *spec = specs->items[i];
        longs[i] = (struct option){spec->name, spec->value != NULL, NULL, FIRST_LONG_CODE + (int)i};
        if (spec->letter)
            *end++ = spec->letter;
        if (spec->letter && spec->value)
            *end++ = ':';
    }
    for (int code = 0; (code = getopt_long(argc, argv, letters, longs, NULL)) != -1;) {
        if (code == '?' || code == ':')
            return explain_bad_option(specs, argv[optind - 1], &args->suggested_option, err);
        if (code == OPERAND)
            VEC_PUSH(&args->operands, optarg);
        else
            VEC_PUSH(&args->options,
                     (struct given_option){spec_for(specs, code), optarg ? optarg : ""});
    }
    for (int i = optind; i < argc; i++)
        VEC_PUSH(&args->operands, argv[i]);
    return true;
}

void args_free(struct args *args)
{
    free(args->options.items);
    free(args->operands.items);
}

const char *args_next_value(const struct args *args, const char *name, size_t *position)
{
    while (*position < args->options.count) {
        const struct given_option *given = &args->options.items[(*position)++];
        if (strcmp(given->spec->name, name) == 0)
            return given->value;
    }
    return NULL;
}

const char *args_value(const struct args *args, const char *name)
{
    const char *last = NULL;
    size_t position = 0;
    for (const char *value = NULL; (value = args_next_value(args, name, &position)) != NULL;)
        last = value;
    return last;
}

bool args_flag(const struct args *args, const char *name)
{
    return args_value(args, name) != NULL;
}

bool args_choice(const struct args *args, const char *name, const char *const *choices, int *choice,
                 struct error *err)
{
    const char *value = args_value(args, name);
    AUTO_FREE char *list = NULL;
    for (int i = 0; value && choices[i]; i++) {
        if (strcmp(choices[i], value) == 0) {
            *choice = i;
            return true;
        }
        text_append(&list, choices[i + 1] ? ", " : " or ", "%s", choices[i]);
    }
    return !value || fail(err, ERR_USAGE, "--%s takes %s, not '%s'", name, list, value);
}
