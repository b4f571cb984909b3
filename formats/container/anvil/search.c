/* Finding the volumes of a dimension, the damaged ones included. */
#include "core/os/os.h"
#include "formats/container/anvil/hint.h"

#include <string.h>

struct search {
    struct world *world;
    struct hint hint;
    site_list *sites;      /* at first only those whose anchors name them */
    site_list damaged;     /* and those known from the hint, or by their wool */
    uint8_t *kinds;        /* a cluster's worth */
    struct error obstacle; /* the first chunk that we could not look into */
};

/* A chunk that cannot be read holds no volume that we could use. */
static bool can_skip_chunk(struct search *search, const struct error *err)
{
    if (err->code == ERR_UNSUPPORTED && search->obstacle.code == ERR_NONE)
        search->obstacle = *err;
    return err->code == ERR_UNSUPPORTED || err->code == ERR_DAMAGED || err->code == ERR_NOT_FOUND;
}

static struct site site_in(const struct world *world, struct position chunk, int32_t height)
{
    struct site site = anvil_site_at(chunk, height, 0);
    site.floor = world->dimension.floor;
    return site;
}

/* Without a hint, a volume whose anchor is gone still has a column of wool with a root in it. */
static void search_wool(struct search *search, struct position chunk)
{
    enum { MOST_WRONG = 2 };
    struct world *world = search->world;
    int32_t height = 0;
    if (anvil_any_site_covers(search->sites, chunk) ||
        !anvil_find_wool_column(&world->chunk, &world->dimension, &height))
        return;
    VEC_PUSH(&world->wool_columns, chunk);
    struct site site = site_in(world, chunk, height);
    if (anvil_site_read_anchor(&site, search->kinds + (size_t)height * LAYER_BLOCKS).wrong >
            MOST_WRONG ||
        !anvil_finds_root(world, &site))
        return;
    anvil_measure_site(world, &site, 0);
    VEC_PUSH(&search->damaged, site);
}

static bool search_chunk(struct search *search, struct position chunk, struct error *err)
{
    enum { MOST_MISSING = 4 };
    struct world *world = search->world;
    const struct site *remembered = anvil_site_beginning_at(&search->hint.sites, chunk);
    if (!anvil_load(world, chunk, err) || !anvil_learn_dimension(world, err))
        return can_skip_chunk(search, err);
    if (!memmem(world->nbt.items, world->nbt.count, "_wool", strlen("_wool")))
        return true;
    const int32_t highest = highest_start(&world->dimension);
    const struct layers layers = {world->dimension.floor, (uint32_t)highest + 1, search->kinds};
    if (!anvil_chunk_read(&world->chunk, &layers, err)) {
        anvil_fail_in_chunk(err, chunk);
        return can_skip_chunk(search, err);
    }
    for (int32_t height = 0; height <= highest; height++) {
        struct site site = site_in(world, chunk, height);
        const struct anchor_damage damage =
            anvil_site_read_anchor(&site, search->kinds + (size_t)height * LAYER_BLOCKS);
        if (damage.wrong > 0 || damage.missing > MOST_MISSING)
            continue;
        anvil_measure_site(world, &site,
                           remembered && remembered->height == height ? remembered->clusters : 0);
        VEC_PUSH(search->sites, site);
        return true;
    }
    if (!remembered)
        search_wool(search, chunk);
    return true;
}

/* A first chunk that cannot be read may be a trace too. */
static bool look_for_traces(struct search *search, struct site *site, struct error *err)
{
    enum { CLUSTERS_TRIED = 64, LEAST_WOOL = SECTION_BLOCKS };
    struct world *world = search->world;
    site->vanished = true;
    for (uint32_t cluster = 0; site->vanished && cluster < LESSER(site->clusters, CLUSTERS_TRIED);
         cluster++) {
        if (anvil_read_cluster(world, site, cluster, search->kinds, err)) {
            site->vanished = anvil_count_wool(search->kinds, CLUSTER_BLOCKS) < LEAST_WOOL;
            continue;
        }
        TRY(can_skip_chunk(search, err));
        site->vanished = cluster > 0 || err->code == ERR_NOT_FOUND;
    }
    return true;
}

static bool search_region(struct search *search, struct position position, struct error *err)
{
    const struct region *region = NULL;
    if (!anvil_region(search->world, position, &region, err))
        return can_skip_chunk(search, err);
    for (size_t slot = 0; slot < REGION_CHUNKS; slot++) {
        const struct position chunk = anvil_chunk_in(position, slot);
        if (anvil_has_chunk(search->world, chunk) && !anvil_site_beginning_at(search->sites, chunk))
            TRY(progress(search->world->context, 0, err) && search_chunk(search, chunk, err));
    }
    return true;
}

static bool search_changed_regions(struct search *search, bool *searched, struct error *err)
{
    struct world *world = search->world;
    AUTO_FREE position_list regions = {0};
    TRY(anvil_list_regions(world, &regions, err));
    for (size_t i = 0; i < regions.count; i++) {
        AUTO_FREE char *name = anvil_region_file_name(regions.items[i]);
        AUTO_FREE char *path = anvil_swap_path(&world->swap, name);
        struct os_status status;
        if (!os_path_status(path, &status) || anvil_hint_covers_file(&search->hint, &status))
            continue;
        TRY(search_region(search, regions.items[i], err));
        *searched = true;
    }
    return true;
}

static int compare_sites(const void *a, const void *b)
{
    const struct position first = ((const struct site *)a)->first;
    const struct position second = ((const struct site *)b)->first;
    return first.x != second.x ? first.x - second.x : first.z - second.z;
}

static void sort_sites(site_list *sites)
{
    if (sites->count > 1)
        qsort(sites->items, sites->count, sizeof *sites->items, compare_sites);
}

/* A file in a volume may be an image whose format region happens to name its own cluster. */
static void drop_nested(site_list *sites)
{
    size_t kept = 0;
    for (size_t i = 0; i < sites->count; i++) {
        bool nested = false;
        for (size_t outer = 0; outer < kept; outer++)
            nested |= sites->items[outer].height == sites->items[i].height &&
                      anvil_site_covers(&sites->items[outer], sites->items[i].first);
        if (!nested)
            sites->items[kept++] = sites->items[i];
    }
    sites->count = kept;
}

static bool add_damaged_from_hint(struct search *search, struct error *err)
{
    for (size_t i = 0; i < search->hint.sites.count; i++) {
        struct site site = search->hint.sites.items[i];
        if (anvil_site_beginning_at(search->sites, site.first))
            continue;
        site.floor = search->world->dimension.floor;
        TRY(look_for_traces(search, &site, err));
        anvil_measure_site(search->world, &site, site.clusters);
        VEC_PUSH(&search->damaged, site);
    }
    return true;
}

static size_t count_confirmed(const struct hint *hint, const site_list *sites)
{
    size_t confirmed = 0;
    for (size_t i = 0; i < hint->sites.count; i++) {
        const struct site *site = anvil_site_beginning_at(sites, hint->sites.items[i].first);
        confirmed += site && !site->vanished && site->height == hint->sites.items[i].height;
    }
    return confirmed;
}

/* A volume without a trace keeps its number, if the hint is right about some other one. */
static void add_damaged(struct search *search)
{
    const bool trusted = count_confirmed(&search->hint, search->sites) > 0 ||
                         count_confirmed(&search->hint, &search->damaged) > 0;
    sort_sites(&search->damaged);
    for (size_t i = 0; i < search->damaged.count; i++) {
        const struct site *site = &search->damaged.items[i];
        bool believed = trusted || !site->vanished;
        for (size_t n = 0; believed && n < search->sites->count; n++)
            believed = !anvil_sites_overlap(site, &search->sites->items[n]);
        if (believed)
            VEC_PUSH(search->sites, *site);
    }
}

static bool find_sites(struct search *search, bool creating, struct error *err)
{
    struct hint *hint = &search->hint;
    bool searched = false;
    for (size_t i = 0; i < hint->sites.count; i++)
        TRY(search_chunk(search, hint->sites.items[i].first, err));
    /* A copied hint can be younger than files that it knows nothing of, so mkfs never trusts it. */
    if (creating || count_confirmed(hint, search->sites) < hint->sites.count)
        hint->since = (struct stamp){INT64_MIN};
    TRY(search_changed_regions(search, &searched, err) && add_damaged_from_hint(search, err));
    sort_sites(search->sites);
    drop_nested(search->sites);
    add_damaged(search);
    sort_sites(search->sites);
    if (search->sites->count > 0 && searched && !search->world->swap.viewing &&
        !search->world->rejected_journal)
        anvil_hint_write(search->world, search->sites, true);
    return true;
}

bool anvil_find_sites(struct world *world, bool creating, site_list *sites, struct error *err)
{
    AUTO_FREE uint8_t *kinds = xmalloc(CLUSTER_BLOCKS);
    struct search search = {world, anvil_hint_read(world), sites, .kinds = kinds};
    const bool done = find_sites(&search, creating, err);
    free(search.hint.sites.items);
    free(search.damaged.items);
    TRY(done);
    if (search.obstacle.code != ERR_NONE &&
        (creating ? world->dimension.version == 0 : sites->count == 0)) {
        *err = search.obstacle;
        return creating ? false : fail_at(err, "no MCFS volume was found");
    }
    TRY(world->dimension.version != 0 || anvil_read_level(world, err));
    return creating || sites->count > 0 || fail(err, ERR_NO_FS, "the world holds no MCFS volume");
}
