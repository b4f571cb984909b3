#include "formats/container/anvil/hint.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/os/contents.h"

#include <inttypes.h>

#define HINT_NAME "platter.hint"
#define HINT_TITLE "platter world hint 1\n"
/* Any line that names no volume has this effect. */
#define INCOMPLETE_LINE "incomplete\n"

static bool parse_site(const char *line, struct site *site)
{
    enum { X, Z, HEIGHT, CLUSTERS, FIELDS };
    int64_t values[FIELDS];
    TRY(anvil_parse_numbers(line, FIELDS, values));
    *site = anvil_site_at((struct position){(int32_t)values[X], (int32_t)values[Z]},
                          (int32_t)values[HEIGHT], (uint32_t)values[CLUSTERS]);
    return site->first.x == values[X] && site->first.z == values[Z] &&
           site->height == values[HEIGHT] && site->height <= HIGHEST_START &&
           site->clusters == values[CLUSTERS] && site->clusters > 0;
}

struct hint anvil_hint_read(const struct world *world)
{
    struct hint hint = {.since = {INT64_MIN}};
    AUTO_FREE char *path = path_join(world->folder, HINT_NAME);
    AUTO_FREE uint8_t *bytes = NULL;
    struct os_status status;
    struct error ignored;
    size_t length = 0;
    if (!os_link_status(path, &status) || status.kind != OS_FILE ||
        !read_whole_file(path, 64 * KIB, &bytes, &length, &ignored) ||
        strncmp((char *)bytes, HINT_TITLE, strlen(HINT_TITLE)) != 0)
        return hint;
    char *rest = (char *)bytes + strlen(HINT_TITLE);
    size_t lines = 0;
    for (char *line; (line = strtok_r(rest, "\n", &rest)); lines++) {
        struct site site;
        if (parse_site(line, &site) && !anvil_site_beginning_at(&hint.sites, site.first))
            VEC_PUSH(&hint.sites, site);
    }
    if (lines > 0 && lines == hint.sites.count)
        hint.since = status.changed;
    return hint;
}

bool anvil_hint_covers_file(const struct hint *hint, const struct os_status *file)
{
    return stamp_compare(file->changed, hint->since) <= 0;
}

/* Readers write it too, at the same time, so it appears by rename. */
void anvil_hint_write(const struct world *world, const site_list *sites, bool complete)
{
    AUTO_FREE char *path = path_join(world->folder, HINT_NAME);
    AUTO_FREE char *text = xstrdup(complete ? HINT_TITLE : HINT_TITLE INCOMPLETE_LINE);
    AUTO(staged_release) struct staged_file *staged = NULL;
    struct context unsynced = *world->context;
    struct os_status model;
    struct error ignored;
    unsynced.no_sync = true;
    for (size_t i = 0; i < sites->count; i++) {
        const struct site *site = &sites->items[i];
        text_append(&text, "", "%" PRId32 " %" PRId32 " %" PRId32 " %" PRIu32 "\n", site->first.x,
                    site->first.z, site->height, site->clusters);
    }
    if (unsynced.dry_run || !os_path_status(world->folder, &model))
        return;
    model.mode &= MODE_PRIVATE_FILE | MODE_GROUP_READ | MODE_GROUP_WRITE | MODE_OTHERS_READ;
    if (staged_open(path, &model, &staged, &ignored) && os_write(staged->file, text, strlen(text)))
        staged_take_name(&unsynced, staged, &ignored);
}
