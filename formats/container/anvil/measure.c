/* The size of a volume, whose blocks a player can change like any others. */
#include "core/fs/format.h"
#include "core/fs/volume.h"
#include "formats/container/anvil/world.h"

#include <string.h>

/* A volume with all the room that it could want, so that only its structure tells its size. */
struct trial {
    struct dev dev;
    struct world *world;
    struct site site;
    uint64_t cluster; /* that `kinds` holds */
    uint8_t kinds[CLUSTER_BLOCKS];
};

static bool read_trial(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                       struct error *err)
{
    struct trial *self = (struct trial *)dev;
    uint8_t *out = buffer;
    for (size_t step = 0; length > 0; offset += step, out += step, length -= step) {
        const size_t skip = offset % CLUSTER_BYTES;
        step = LESSER(length, CLUSTER_BYTES - skip);
        if (self->cluster != offset / CLUSTER_BYTES) {
            self->cluster = offset / CLUSTER_BYTES;
            if (!anvil_read_cluster(self->world, &self->site, (uint32_t)self->cluster, self->kinds,
                                    err))
                memset(self->kinds, KIND_AIR, sizeof self->kinds);
        }
        if (self->cluster == 0)
            anvil_blocks_of_bytes(self->site.anchor, ANCHOR_BYTES, self->kinds);
        anvil_bytes_of_blocks(self->kinds + 2 * skip, step, out);
    }
    return true;
}

/*
 * The size in clusters that the driver arrives at when the anchor claims this one. It keeps a size
 * that nothing speaks against, so for a claim of 0 it gives 0 unless it finds a volume.
 */
static uint32_t ask_driver(struct trial *self, uint32_t claimed)
{
    const struct context muted = context_muted(self->world->context);
    const struct mount_request request = {&muted, &self->dev, .purpose = MOUNT_READ};
    AUTO(format_plan_free) struct format_plan plan = {0};
    AUTO(volume_release) struct volume *volume = NULL;
    struct error ignored;
    anvil_site_resize(&self->site, claimed);
    if (!format_plan_start(&muted, "mcfs", &plan, &ignored) ||
        !volume_mount(plan.driver, &request, "", &volume, &ignored))
        return claimed;
    return (uint32_t)bitmap_layout(volume->fs->bitmap)->count;
}

static struct trial *trial_of(struct world *world, const struct site *site)
{
    static const struct dev_ops ops = {.read = read_trial};
    struct trial *self = xmalloc(sizeof *self);
    self->dev = (struct dev){&ops, (UINT32_MAX + UINT64_C(1)) * CLUSTER_BYTES};
    self->world = world;
    self->site = anvil_site_at(site->first, site->height, 0);
    self->site.floor = site->floor;
    self->cluster = UINT64_MAX;
    return self;
}

bool anvil_finds_root(struct world *world, const struct site *site)
{
    AUTO_FREE struct trial *trial = trial_of(world, site);
    return ask_driver(trial, 0) > 0;
}

static uint32_t choose_size(struct trial *trial, uint32_t in_anchor, uint32_t in_hint)
{
    if (in_hint == 0 || in_anchor == in_hint)
        return ask_driver(trial, in_anchor);
    if (ask_driver(trial, 0) == 0)
        return in_hint;
    const uint32_t from_hint = ask_driver(trial, in_hint);
    if (in_anchor == 0 || ask_driver(trial, in_anchor) != in_anchor)
        return from_hint;
    /* Where both fit, the smaller takes the FAT's free end for empty slots. */
    return from_hint == in_hint ? GREATER(in_anchor, in_hint) : in_anchor;
}

void anvil_measure_site(struct world *world, struct site *site, uint32_t in_hint)
{
    AUTO_FREE struct trial *trial = trial_of(world, site);
    const uint32_t clusters = choose_size(trial, site->clusters, in_hint);
    anvil_site_resize(site, GREATER(clusters, 1));
}
