#include "cmd/cli/command.h"
#include "cmd/cli/matches.h"
#include "cmd/view/block_map.h"
#include "cmd/view/facts_view.h"
#include "core/base/text.h"
#include "core/base/units.h"

#include <inttypes.h>

struct shown_image {
    struct session *session;
    struct location location;
    struct open_image *image;
    const struct disk *disk;
};

struct description {
    const struct disk_volume *where;
    struct volume *volume; /* NULL if it cannot be read, and then `why` says so */
    struct fs_info info;
    struct error why;
};

static void description_free(struct description *self)
{
    volume_release(&self->volume);
    free(self->info.facts.items);
}

/* An empty or foreign partition is described as such. Any other failure is an error. */
static bool describe(const struct shown_image *self, struct description *about, const char *place)
{
    if (disk_mount(self->disk, about->where, MOUNT_READ, place, &about->volume, &about->why) &&
        volume_describe(about->volume, &about->info, &about->why))
        return true;
    volume_release(&about->volume);
    const char *foreign =
        about->why.code == ERR_UNSUPPORTED ? disk_foreign_name(self->disk, about->where) : NULL;
    const bool empty = about->why.code == ERR_NO_FS;
    about->info = (struct fs_info){.total_bytes = about->where->partition.size};
    text_copy(about->info.type, sizeof about->info.type,
              foreign ? foreign
              : empty ? "none"
                      : "unreadable");
    return about->where->partitioned && (foreign || empty);
}

static void print_json(const struct shown_image *self, const struct description *about)
{
    const struct partition *partition = &about->where->partition;
    struct json json = {0};
    json_open(&json, NULL, '{');
    json_text(&json, "image", self->location.disk_name);
    json_number(&json, "volume", about->where->number);
    json_text(&json, "type", about->info.type);
    json_text(&json, "label", about->info.label);
    json_number(&json, "offset", (int64_t)partition->offset);
    json_number(&json, "block_size",
                about->volume ? about->volume->fs->block_size : partition->geometry.block_size);
    json_number(&json, "total_bytes", (int64_t)about->info.total_bytes);
    json_number(&json, "free_bytes", (int64_t)about->info.free_bytes);
    json_number(&json, "size", (int64_t)partition->size);
    json_text(&json, "container", image_container_name(self->image->image));
    if (about->where->partitioned) {
        json_text(&json, "table", self->disk->tables.items[about->where->table].driver->name);
        json_text(&json, "name", partition->name);
        json_text(&json, "partition_type", partition->type);
        json_flag(&json, "partition_bootable", partition->bootable);
    }
    if (partition->warning)
        json_text(&json, "warning", partition->warning);
    if (partition->note)
        json_text(&json, "note", partition->note);
    facts_to_json(&json, &about->info.facts);
    json_close(&json, '}');
}

static void print_heading(const struct shown_image *self)
{
    const struct disk *disk = self->disk;
    print_text(self->location.disk_name, BOLD, colour_wanted());
    printf(": %s image, %s\n", image_container_name(self->image->image),
           SIZE_TEXT(image_dev(self->image->image)->size));
    for (size_t i = 0; i < disk->tables.count; i++) {
        const struct disk_table *table = &disk->tables.items[i];
        uint64_t count = 0;
        for (size_t n = 0; n < disk->volumes.count; n++)
            count += disk->volumes.items[n].table == i;
        print_field("partition table", "%s at byte %" PRIu64 ", with %" PRIu64 " volume%s",
                    table->driver->name, table->offset, count, plural(count));
    }
}

static void print_partition(const struct disk_volume *where)
{
    const struct partition *partition = &where->partition;
    AUTO_FREE char *title =
        xasprintf("Volume %u%s%s", where->number, partition->name[0] ? ": " : "", partition->name);
    putchar('\n');
    print_text(title, BOLD, colour_wanted());
    putchar('\n');
    print_field("partition", "%s at byte %" PRIu64 ", type %s%s", SIZE_TEXT(partition->size),
                partition->offset, partition->type, partition->bootable ? ", bootable" : "");
    if (partition->warning)
        print_field("warning", "%s", partition->warning);
    if (partition->note)
        print_field("note", "%s", partition->note);
}

static void print_space(const struct fs_info *info)
{
    const uint64_t used = info->total_bytes - LESSER(info->free_bytes, info->total_bytes);
    print_field("space", "%s used, %s free of %s (%.0f%% full)", SIZE_TEXT(used),
                SIZE_TEXT(info->free_bytes), SIZE_TEXT(info->total_bytes),
                100.0 * (double)used / (double)GREATER(info->total_bytes, 1));
}

static bool print_plain(const struct shown_image *self, const struct description *about,
                        struct error *err)
{
    if (about->where->partitioned)
        print_partition(about->where);
    if (!about->volume) {
        print_field("type", "%s (%s)", about->info.type, about->why.message);
        return true;
    }
    print_field("type", "%s", about->info.type);
    if (about->volume->fs->limits.label_max > 0)
        print_field("label", "%s", about->info.label);
    print_space(&about->info);
    print_field("block size", "%" PRIu32, about->volume->fs->block_size);
    print_facts(&self->session->workspace.context, &about->info.facts);
    return !args_flag(&self->session->args, "map") || print_block_map(about->volume, err) ||
           fail_at(err, "%s", about->volume->place);
}

static bool show_volume(const struct shown_image *self, const struct disk_volume *where,
                        struct error *err)
{
    const bool json = args_flag(&self->session->args, "json");
    AUTO_FREE char *place = where->partitioned
                                ? xasprintf("%s::%u:", self->location.disk_name, where->number)
                                : xstrdup(self->location.disk_name);
    AUTO(description_free) struct description about = {where};
    const bool described = describe(self, &about, place);
    if (!described)
        notify(&self->session->workspace.context, NOTICE_MISSED, "%s: %s", place,
               about.why.message);
    if (!described && !where->partitioned)
        return true;
    if (json)
        print_json(self, &about);
    else if (!where->partitioned)
        print_heading(self);
    return json || print_plain(self, &about, err);
}

static bool show_operand(struct shown_image *self, const char *operand, struct error *err)
{
    const struct disk_volume *only = NULL;
    TRY(session_parse_image(self->session, operand, &self->location, err));
    TRY(workspace_open_disk(&self->session->workspace, &self->location, IMAGE_READ, &self->image,
                            &self->disk, err));
    const struct disk *disk = self->disk;
    if (self->location.volume && !disk_select(disk, self->location.volume, &only, err))
        return fail_at(err, "%s", self->location.disk_name);
    if (disk->tables.count > 0 && !args_flag(&self->session->args, "json"))
        print_heading(self);
    for (size_t i = 0; i < disk->volumes.count; i++)
        if (!only || only == &disk->volumes.items[i])
            TRY(show_volume(self, &disk->volumes.items[i], err) ||
                workspace_skip(&self->session->workspace, err));
    for (size_t i = 0; i < disk->tables.count; i++)
        if (disk->tables.items[i].damage)
            notify(&self->session->workspace.context, NOTICE_MISSED,
                   "%s: the partition table is damaged (%s); see 'platter fsck'",
                   self->location.disk_name, disk->tables.items[i].damage);
    return true;
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    if (args_flag(args, "json") && args_flag(args, "map"))
        return fail(err, ERR_USAGE, "--map draws a picture, which has no JSON form");
    TRY(session_default_to_image(session, "an image", err));
    for (size_t i = 0; i < args->operands.count; i++) {
        struct shown_image image = {session};
        if (i > 0 && !args_flag(args, "json"))
            putchar('\n');
        const bool shown = show_operand(&image, args->operands.items[i], err);
        location_free(&image.location);
        workspace_close_images(&session->workspace);
        TRY(shown || workspace_skip(&session->workspace, err));
    }
    return true;
}

static const struct option_spec options[] = {
    {"map", 0, NULL, "draw which blocks are in use"},
    {NULL},
};

const struct command info_command = {
    .name = "info",
    .summary = "describe images, their partitions and their volumes",
    .synopsis = "[OPTION]... IMAGE...",
    .details = "Examples:\n"
               "  platter info --map work.adf\n"
               "  platter info --json hd.hdf::DH0:\n",
    .options = {options, json_options, image_options, time_options},
    .run = run,
};
