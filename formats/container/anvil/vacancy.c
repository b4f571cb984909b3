/* Finding a free place for a new volume. */
#include "formats/container/anvil/world.h"

struct survey {
    struct world *world;
    const site_list *others;
    const struct site *site;
    struct position span;   /* from the volume's first chunk to its far corner */
    position_list regions;  /* that have a file */
    position_list in_reach; /* those that the row of places being tried can meet */
    struct map taken;       /* chunk -> whether anything stands there */
    uint8_t *kinds;
};

/* A chunk that we cannot read or write is taken. So is one with wool: somebody built that. */
static bool chunk_is_taken(struct survey *self, struct position chunk, bool *taken,
                           struct error *err)
{
    struct world *world = self->world;
    uint64_t known = false;
    if (!map_get(&self->taken, position_key(chunk), &known)) {
        const struct layers layers = {site_bottom(self->site), VOLUME_LAYERS, self->kinds};
        TRY(progress(world->context, 0, err));
        if (anvil_load(world, chunk, err) && anvil_chunk_check_writable(&world->chunk, err) &&
            anvil_chunk_read(&world->chunk, &layers, err)) {
            for (size_t block = 0; block < CLUSTER_BLOCKS && !known; block++)
                known = self->kinds[block] != KIND_AIR;
        } else {
            TRY(err->code != ERR_IO);
            known = err->code != ERR_NOT_FOUND;
        }
        map_put(&self->taken, position_key(chunk), known);
    }
    *taken = known;
    return true;
}

static struct rectangle rectangle_of_region(struct position region)
{
    return (struct rectangle){anvil_chunk_in(region, 0), anvil_chunk_in(region, REGION_CHUNKS - 1)};
}

/* Going in `direction` along X, the far side of the region comes first: it allows a longer step. */
static bool find_in_region(struct survey *self, const struct site *site, struct position region,
                           int32_t direction, struct rectangle *obstacle, bool *found,
                           struct error *err)
{
    const struct rectangle all = rectangle_of_region(region);
    const int32_t west = GREATER(all.near.x, site->first.x);
    const int32_t east = LESSER(all.far.x, site->first.x + self->span.x);
    const int32_t south = LESSER(all.far.z, site->first.z + self->span.z);
    for (int32_t x = direction > 0 ? east : west; x >= west && x <= east; x -= direction) {
        for (int32_t z = GREATER(all.near.z, site->first.z); z <= south; z++) {
            const struct position chunk = {x, z};
            TRY(!anvil_site_covers(site, chunk) || chunk_is_taken(self, chunk, found, err));
            if (*found) {
                *obstacle = (struct rectangle){chunk, chunk};
                return true;
            }
        }
    }
    return true;
}

static bool find_obstacle(struct survey *self, struct position first, int32_t direction,
                          struct rectangle *obstacle, bool *found, struct error *err)
{
    const struct site site = anvil_site_at(first, self->site->height, self->site->clusters);
    *found = false;
    for (size_t i = 0; i < self->others->count && !*found; i++) {
        const struct site *other = &self->others->items[i];
        *found = anvil_sites_overlap(other, &site);
        *obstacle = (struct rectangle){other->first, anvil_site_corner(other)};
    }
    for (size_t i = 0; i < self->in_reach.count && !*found; i++)
        TRY(find_in_region(self, &site, self->in_reach.items[i], direction, obstacle, found, err));
    return true;
}

static int64_t distance_squared(struct position place)
{
    return (int64_t)place.x * place.x + (int64_t)place.z * place.z;
}

struct choice {
    struct position place;
    int64_t distance_squared;
};

static bool try_row(struct survey *self, int32_t z, struct choice *best, struct error *err)
{
    self->in_reach.count = 0;
    for (size_t i = 0; i < self->regions.count; i++) {
        const struct rectangle region = rectangle_of_region(self->regions.items[i]);
        if (region.far.z >= z && region.near.z <= z + self->span.z)
            VEC_PUSH(&self->in_reach, self->regions.items[i]);
    }
    for (int32_t direction = 1; direction >= -1; direction -= 2) {
        struct position place = {0, z};
        while (distance_squared(place) < best->distance_squared && abs(place.x) < WORLD_BORDER) {
            struct rectangle obstacle;
            bool found = false;
            TRY(find_obstacle(self, place, direction, &obstacle, &found, err));
            if (found)
                place.x = direction > 0 ? obstacle.far.x + 1 : obstacle.near.x - self->span.x - 1;
            else
                *best = (struct choice){place, distance_squared(place)};
        }
    }
    return true;
}

static bool choose(struct survey *self, struct choice *best, struct error *err)
{
    TRY(anvil_list_regions(self->world, &self->regions, err));
    for (int32_t z = 0; (int64_t)z * z < best->distance_squared; z++)
        TRY(progress(self->world->context, 0, err) && try_row(self, z, best, err) &&
            (z == 0 || try_row(self, -z, best, err)));
    return true;
}

bool anvil_find_vacancy(struct world *world, const site_list *others, const struct site *site,
                        struct position *first, struct error *err)
{
    const struct site at_origin =
        anvil_site_at((struct position){0, 0}, site->height, site->clusters);
    AUTO_FREE uint8_t *kinds = xmalloc(CLUSTER_BLOCKS);
    struct survey self = {world, others, site, anvil_site_corner(&at_origin), .kinds = kinds};
    struct choice best = {.distance_squared = INT64_MAX};
    const bool done = choose(&self, &best, err);
    free(self.regions.items);
    free(self.in_reach.items);
    map_free(&self.taken);
    *first = best.place;
    return done;
}
