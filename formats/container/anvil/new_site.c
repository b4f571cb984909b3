/* Where a new volume goes, and what must not be there. */
#include "formats/container/anvil/store.h"

#include <inttypes.h>
#include <string.h>

static bool check_room(const struct world *world, const struct site *site, struct error *err)
{
    const struct position corner = anvil_site_corner(site);
    if (site->height + VOLUME_LAYERS > world->dimension.height)
        return fail(err, ERR_LIMIT,
                    "y=%" PRId32 " is too high: the volume needs %d of this dimension's %" PRId32
                    " layers",
                    site->height, VOLUME_LAYERS, world->dimension.height);
    return (LESSER(site->first.x, site->first.z) >= -WORLD_BORDER &&
            GREATER(corner.x, corner.z) < WORLD_BORDER) ||
           fail(err, ERR_LIMIT, "the volume would reach beyond the world's border");
}

/* Wool may always be built over, so only this keeps one volume out of another. */
static bool make_way(struct world_store *self, const struct site *site, struct error *err)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->sites.count; i++) {
        const struct site *old = &self->sites.items[i];
        const bool same = same_position(old->first, site->first) && old->height == site->height;
        const bool in_the_way = anvil_sites_overlap(old, site);
        if (in_the_way && !old->vanished && !(same && self->request.force))
            return fail(err, ERR_REFUSED,
                        "the volume at x=%" PRId32 ",z=%" PRId32 ",y=%" PRId32 " %s", old->first.x,
                        old->first.z, old->height,
                        same ? "is a file system already; --force replaces it"
                             : "may grow into the same chunks; choose another place, or give "
                               "exactly that one with --force to replace it");
        if (!in_the_way)
            self->sites.items[kept++] = *old;
    }
    self->sites.count = kept;
    return true;
}

/* A volume that has lost its beginning and its hint is not found, but its contents still stand. */
static bool check_no_remains(const struct world_store *self, const struct site *site,
                             struct error *err)
{
    for (size_t i = 0; i < self->world.wool_columns.count; i++) {
        const struct position chunk = self->world.wool_columns.items[i];
        if (!anvil_site_covers(site, chunk) || anvil_any_site_covers(&self->sites, chunk))
            continue;
        error_set(err, ERR_REFUSED,
                  "it is full of wool, which may be what is left of a volume; --force builds over "
                  "it");
        return anvil_fail_in_chunk(err, chunk);
    }
    return true;
}

/* A user who repeats mkfs with --force means the volume that it made before, not chunk 0,0. */
static bool check_force_is_unambiguous(struct world_store *self, const struct site *site,
                                       struct error *err)
{
    struct position first;
    if (self->sites.count == 0 || anvil_site_beginning_at(&self->sites, site->first))
        return true;
    TRY(anvil_find_vacancy(&self->world, &self->sites, site, &first, err));
    const struct site *other = &self->sites.items[0];
    return same_position(first, site->first) ||
           fail(err, ERR_REFUSED,
                "the default place is taken, and there is a volume elsewhere; give -O x=%" PRId32
                ",z=%" PRId32 ",y=%" PRId32 " to replace that, or -O x=0,z=0 to build here",
                other->first.x, other->first.z, other->height);
}

static bool move_if_taken(struct world_store *self, struct site *site, struct dev *changes,
                          struct error *err)
{
    struct position first;
    TRY(anvil_find_vacancy(&self->world, &self->sites, site, &first, err));
    self->moved = !same_position(first, site->first);
    *site = anvil_site_at(first, site->height, site->clusters);
    site->floor = self->world.dimension.floor;
    return check_room(&self->world, site, err) &&
           dev_write(changes, 0, site->anchor, ANCHOR_BYTES, err);
}

bool anvil_store_add_site(struct world_store *self, struct dev *changes, struct error *err)
{
    uint8_t anchor[ANCHOR_BYTES];
    TRY(dev_read(changes, 0, anchor, sizeof anchor, err));
    struct site site = anvil_site_of_anchor(anchor);
    const struct site proper = anvil_site_at(site.first, site.height, site.clusters);
    if (memcmp(proper.anchor, anchor, sizeof anchor) != 0 || site.clusters == 0 ||
        site.clusters != changes->size / CLUSTER_BYTES)
        return fail(err, ERR_UNSUPPORTED, "a world can hold nothing but mcfs");
    site.floor = self->world.dimension.floor;
    TRY(check_room(&self->world, &site, err));
    if (self->place_is_open && same_position(site.first, (struct position){0, 0}))
        TRY(self->request.force ? check_force_is_unambiguous(self, &site, err)
                                : move_if_taken(self, &site, changes, err));
    TRY(self->request.force || check_no_remains(self, &site, err));
    TRY(make_way(self, &site, err));
    VEC_PUSH(&self->sites, site);
    return true;
}

void anvil_store_announce_site(const struct world_store *self, const struct site *site)
{
    const struct position corner = anvil_site_corner(site);
    if (self->moved)
        notify(self->world.context, NOTICE_INFO,
               "%s: the default place is taken, so the volume is at x=%" PRId32 ",z=%" PRId32
               ",y=%" PRId32 "; fly to X=%" PRId32 " Y=%" PRId32 " Z=%" PRId32 " to stand on it",
               self->name, site->first.x, site->first.z, site->height, site->first.x * CHUNK_SIDE,
               site_bottom(site) + VOLUME_LAYERS, site->first.z * CHUNK_SIDE);
    notify(
        self->world.context, NOTICE_INFO,
        "%s: the volume may cover chunks %" PRId32 ",%" PRId32 " to %" PRId32 ",%" PRId32
        ": X=%" PRId32 " to %" PRId32 ", Y=%" PRId32 " to %" PRId32 ", Z=%" PRId32 " to %" PRId32,
        self->name, site->first.x, site->first.z, corner.x, corner.z, site->first.x * CHUNK_SIDE,
        (corner.x + 1) * CHUNK_SIDE - 1, site_bottom(site), site_bottom(site) + VOLUME_LAYERS - 1,
        site->first.z * CHUNK_SIDE, (corner.z + 1) * CHUNK_SIDE - 1);
}
