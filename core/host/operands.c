/* Sidecars among the operands of a command. */
#include "core/host/host.h"

#include "core/base/text.h"
#include "core/host/sidecars.h"

#include <string.h>

struct operand {
    char *folder, *name;
    bool *mark;
};

static int compare_operands(const void *left, const void *right)
{
    const struct operand *a = left;
    const struct operand *b = right;
    const int order = strcmp(a->folder, b->folder);
    return order ? order : strcmp(a->name, b->name);
}

static void mark_in_folder(const struct context *context, const struct operand *operands,
                           size_t count)
{
    AUTO(listing_free) listing list = {0};
    for (size_t i = 0; i < count; i++)
        VEC_PUSH(&list, (struct listed){.host_name = xstrdup(operands[i].name)});
    AUTO(os_release) struct os_file *directory = listing_open_folder(operands->folder);
    sidecars_apply(context, directory, &list);
    for (size_t i = 0; i < count; i++)
        *operands[i].mark = list.items[i].sidecar;
}

void host_mark_sidecars(const struct copy_options *options, const char *const *paths, size_t count,
                        bool *marks)
{
    memset(marks, false, count * sizeof *marks);
    if (options->sidecars == SIDECARS_NONE || count < 2)
        return;
    AUTO_FREE struct operand *operands = xcalloc(count, sizeof *operands);
    for (size_t i = 0; i < count; i++) {
        listing_split(paths[i], &operands[i].folder, &operands[i].name);
        operands[i].mark = &marks[i];
    }
    qsort(operands, count, sizeof *operands, compare_operands);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && strcmp(operands[end].folder, operands[first].folder) == 0)
            end++;
        mark_in_folder(options->context, operands + first, end - first);
    }
    for (size_t i = 0; i < count; i++) {
        free(operands[i].folder);
        free(operands[i].name);
    }
}
