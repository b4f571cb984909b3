#include "core/host/listing.h"

#include "core/base/text.h"
#include "core/host/sidecars.h"
#include "core/host/uaem.h"

#include <string.h>

static int compare_host_names(const void *a, const void *b)
{
    return strcmp(((const struct listed *)a)->host_name, ((const struct listed *)b)->host_name);
}

static int compare_names(const void *a, const void *b)
{
    const int order = strcmp(listed_name(a), listed_name(b));
    return order ? order : compare_host_names(a, b);
}

static void sort(listing *list, int (*compare)(const void *, const void *))
{
    if (list->count > 1)
        qsort(list->items, list->count, sizeof *list->items, compare);
}

static void free_item(struct listed *item)
{
    free(item->host_name);
    free(item->name);
    free(item->sidecar_attrs);
}

static void add_name(void *taker, const char *name, bool is_file)
{
    listing *list = taker;
    VEC_PUSH(list, (struct listed){.host_name = xstrdup(name), .regular = is_file});
}

static void drop_sidecars_and_decode_names(const struct copy_options *options, listing *list)
{
    size_t kept = 0;
    bool renamed = false;
    for (size_t i = 0; i < list->count; i++) {
        struct listed item = list->items[i];
        if (item.sidecar) {
            free_item(&item);
            continue;
        }
        if (!item.name && options->sidecars == SIDECARS_UAEM)
            item.name = uaem_decode_name(item.host_name);
        if (!item.name && !utf8_valid(item.host_name))
            item.name = text_from_outside(item.host_name);
        renamed |= item.name != NULL;
        list->items[kept++] = item;
    }
    list->count = kept;
    if (renamed)
        sort(list, compare_names);
}

bool listing_read(const struct copy_options *options, struct os_file *directory, listing *list)
{
    TRY(os_list(directory, add_name, list));
    sort(list, compare_host_names);
    if (options->sidecars != SIDECARS_NONE)
        sidecars_apply(options->context, directory, list);
    drop_sidecars_and_decode_names(options, list);
    return true;
}

void listing_of_one(const struct copy_options *options, struct os_file *directory,
                    const char *host_name, listing *list)
{
    VEC_PUSH(list, (struct listed){.host_name = xstrdup(host_name)});
    if (options->sidecars != SIDECARS_NONE)
        sidecars_look_up(options->context, directory, list);
    drop_sidecars_and_decode_names(options, list);
}

void listing_free(listing *list)
{
    for (size_t i = 0; i < list->count; i++)
        free_item(&list->items[i]);
    free(list->items);
    *list = (listing){0};
}

void listing_split(const char *path, char **folder, char **name)
{
    AUTO_FREE char *bare = xstrdup(path);
    for (size_t length = strlen(bare); length > 1 && bare[length - 1] == '/'; length--)
        bare[length - 1] = '\0';
    *name = xstrdup(path_name(bare));
    *folder = xasprintf("%.*s.", (int)(path_name(bare) - bare), bare);
}

struct os_file *listing_open_folder(const char *folder)
{
    return os_open(folder, OS_READ | OS_ONLY_FOLDER);
}

void sidecar_attrs_apply(const struct sidecar_attrs *sidecar_attrs, struct attrs *attrs)
{
    attrs->present |= sidecar_attrs->present;
    attrs->protection = sidecar_attrs->protection;
    if (sidecar_attrs->present & ATTR_MTIME)
        attrs->mtime = sidecar_attrs->mtime;
    text_copy(attrs->comment, sizeof attrs->comment, sidecar_attrs->comment);
}
