/* Finding the volumes of a dimension, and the hint that spares doing so again. */
#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "formats/anvil/world.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#define HINT_NAME "platter.hint"
#define HINT_TITLE "platter world hint 1\n"

#ifdef __APPLE__
#define st_ctim st_ctimespec
#endif

struct search {
    struct world *world;
    site_list *sites;
    uint8_t *kinds;        /* of the layers in which a volume can begin */
    struct error obstacle; /* the first chunk that we could not look into */
};

/* A chunk that cannot be read holds no volume that we could use. */
static bool pass_over(struct search *search, const struct error *err)
{
    if (err->code == ERR_UNSUPPORTED && search->obstacle.code == ERR_NONE)
        search->obstacle = *err;
    return err->code == ERR_UNSUPPORTED || err->code == ERR_DAMAGED || err->code == ERR_NOT_FOUND;
}

/* `wanted` is a site from the hint, or else has no size and stands for any height. */
static bool search_chunk(struct search *search, struct site wanted, struct error *err)
{
    struct world *world = search->world;
    if (!world_load(world, wanted.first, err) || !world_learn_dimension(world, err))
        return pass_over(search, err);
    if (!memmem(world->nbt.items, world->nbt.count, "_wool", strlen("_wool")))
        return true;
    const struct dimension *dimension = &world->dimension;
    const int32_t highest = LESSER(HIGHEST_START, dimension->height - VOLUME_LAYERS);
    const struct layers layers = {dimension->floor, (uint32_t)highest + 1, search->kinds};
    if (!chunk_read(&world->chunk, &layers, err))
        return pass_over(search, err);
    for (int32_t height = 0; height <= highest; height++) {
        struct site site = site_at(wanted.first, height, wanted.clusters);
        site.floor = dimension->floor;
        if ((wanted.clusters == 0 || height == wanted.height) &&
            site_recognise(&site, search->kinds + (size_t)height * LAYER_BLOCKS)) {
            VEC_PUSH(search->sites, site);
            break;
        }
    }
    return true;
}

static bool is_known(const site_list *sites, struct position chunk)
{
    for (size_t i = 0; i < sites->count; i++)
        if (same_position(sites->items[i].first, chunk))
            return true;
    return false;
}

static bool search_region(struct search *search, struct position position, struct error *err)
{
    const struct region *region = NULL;
    if (!world_region(search->world, position, &region, err))
        return pass_over(search, err);
    for (int32_t slot = 0; slot < REGION_CHUNKS; slot++) {
        const struct position chunk = {position.x * REGION_SIDE + slot % REGION_SIDE,
                                       position.z * REGION_SIDE + slot / REGION_SIDE};
        if (region_has(region, (size_t)slot) && !is_known(search->sites, chunk))
            TRY(progress(search->world->context, 0, err) &&
                search_chunk(search, (struct site){.first = chunk}, err));
    }
    return true;
}

static struct stamp changed_at(const struct stat *status)
{
    return (struct stamp){status->st_ctim.tv_sec, (uint32_t)status->st_ctim.tv_nsec};
}

/* `*since` is when the hint was written, if all that it says still holds. */
static bool follow_hint(struct search *search, struct stamp *since, struct error *err)
{
    AUTO_FREE char *path = path_join(search->world->folder, HINT_NAME);
    AUTO_FREE uint8_t *bytes = NULL;
    struct stat status;
    size_t length = 0;
    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        !read_whole_file(path, 64 * KIB, &bytes, &length, err) ||
        strncmp((char *)bytes, HINT_TITLE, strlen(HINT_TITLE)) != 0)
        return true;
    char *rest = (char *)bytes + strlen(HINT_TITLE);
    size_t lines = 0;
    for (char *line; (line = strtok_r(rest, "\n", &rest)); lines++) {
        int64_t values[4];
        if (!parse_numbers(line, COUNT_OF(values), values))
            continue;
        const struct site site = site_at((struct position){(int32_t)values[0], (int32_t)values[1]},
                                         (int32_t)values[2], (uint32_t)values[3]);
        if (!is_known(search->sites, site.first))
            TRY(search_chunk(search, site, err));
    }
    if (lines > 0 && lines == search->sites->count)
        *since = changed_at(&status);
    return true;
}

static int compare_sites(const void *a, const void *b)
{
    const struct position first = ((const struct site *)a)->first;
    const struct position second = ((const struct site *)b)->first;
    return first.x != second.x ? first.x - second.x : first.z - second.z;
}

/* A file in a volume may be an image whose format region happens to name its own cluster. */
static void sort_and_drop_nested(site_list *sites)
{
    if (sites->count > 1)
        qsort(sites->items, sites->count, sizeof *sites->items, compare_sites);
    size_t kept = 0;
    for (size_t i = 0; i < sites->count; i++) {
        bool nested = false;
        for (size_t outer = 0; outer < kept; outer++)
            nested |= sites->items[outer].height == sites->items[i].height &&
                      site_covers(&sites->items[outer], sites->items[i].first);
        if (!nested)
            sites->items[kept++] = sites->items[i];
    }
    sites->count = kept;
}

static bool search_changed_regions(struct search *search, bool *searched, struct error *err)
{
    struct world *world = search->world;
    struct stamp since = {INT64_MIN};
    AUTO(string_list_free) string_list names = {0};
    TRY(follow_hint(search, &since, err) && list_folder(world->folder, &names, err));
    for (size_t i = 0; world->swap.viewing && i < world->swap.files.count; i++)
        VEC_PUSH(&names, xstrdup(world->swap.files.items[i].name));
    for (size_t i = 0; i < names.count; i++) {
        AUTO_FREE char *path = swap_path(&world->swap, names.items[i]);
        struct position position;
        struct stat status;
        if (!parse_region_file_name(names.items[i], &position) || stat(path, &status) != 0 ||
            stamp_compare(changed_at(&status), since) <= 0)
            continue;
        TRY(search_region(search, position, err));
        *searched = true;
    }
    return true;
}

bool world_find_sites(struct world *world, bool may_be_none, site_list *sites, struct error *err)
{
    AUTO_FREE uint8_t *kinds = xmalloc((size_t)(HIGHEST_START + 1) * LAYER_BLOCKS);
    struct search search = {world, sites, kinds};
    bool searched = false;
    TRY(search_changed_regions(&search, &searched, err));
    sort_and_drop_nested(sites);
    if (sites->count > 0) {
        if (searched && !world->swap.viewing)
            world_write_hint(world, sites);
        return true;
    }
    if (search.obstacle.code != ERR_NONE && (!may_be_none || world->dimension.version == 0)) {
        *err = search.obstacle;
        return may_be_none ? false : fail_at(err, "no MCFS volume was found");
    }
    TRY(world->dimension.version != 0 || world_read_level(world, err));
    return may_be_none || fail(err, ERR_NO_FS, "the world holds no MCFS volume");
}

/* Readers write it too, at the same time, so it appears by rename. */
void world_write_hint(const struct world *world, const site_list *sites)
{
    AUTO_FREE char *path = path_join(world->folder, HINT_NAME);
    AUTO_FREE char *text = xstrdup(HINT_TITLE);
    AUTO(staged_release) struct staged_file *file = NULL;
    struct context unsynced = *world->context;
    struct stat model;
    struct error ignored;
    unsynced.no_sync = true;
    for (size_t i = 0; i < sites->count; i++) {
        const struct site *site = &sites->items[i];
        text_append(&text, "", "%" PRId32 " %" PRId32 " %" PRId32 " %" PRIu32 "\n", site->first.x,
                    site->first.z, site->height, site->clusters);
    }
    if (unsynced.dry_run || stat(world->folder, &model) != 0)
        return;
    model.st_mode &= S_IRUSR | S_IWUSR | S_IRGRP | S_IWGRP | S_IROTH;
    if (staged_open(path, &model, &file, &ignored) && fd_write(file->fd, text, strlen(text)))
        staged_take_name(&unsynced, file, &ignored);
}

void world_drop_hint(const struct world *world)
{
    AUTO_FREE char *path = path_join(world->folder, HINT_NAME);
    unlink(path);
}
