/* Walks a host tree, holding each directory open so that no path is looked up twice. */
#include "core/host/host.h"

#include "core/base/map.h"
#include "core/base/text.h"
#include "core/host/contents.h"
#include "core/host/listing.h"

#include <string.h>
/* A directory that is being walked. The first level holds only the operand, under its full path. */
struct level {
    struct os_file *folder;
    char *host_path, *path;
    struct os_status status;
    listing list;
    size_t next;
};

struct host_source {
    struct source source;
    const struct copy_options *options;
    bool follow_operand;
    VEC(struct level) levels;

    /* The current entry */
    struct entry entry;
    const struct listed *item;
    char *host_path, *path;
    struct os_status status;
    struct os_file *file;
    bool descend;
    char target[2 * MAX_LINK_TARGET + 1];
};

static void free_level(struct level *level)
{
    os_release(&level->folder);
    free(level->host_path);
    free(level->path);
    listing_free(&level->list);
}

static void forget_entry(struct host_source *self)
{
    os_release(&self->file);
    free(self->host_path);
    free(self->path);
    self->host_path = self->path = NULL;
    self->descend = false;
}

/* Always false. */
static bool report_missed(const struct host_source *self, const char *why)
{
    notify(self->options->context, NOTICE_MISSED, "%s: %s", self->host_path, why);
    return false;
}

static bool follows(const struct host_source *self)
{
    return self->options->dereference || (self->levels.count == 1 && self->follow_operand);
}

static struct os_file *open_item(const struct host_source *self, unsigned flags)
{
    return os_open_in(VEC_LAST(&self->levels).folder, self->item->host_name,
                      OS_READ | OS_NO_WAIT | flags | (follows(self) ? 0 : OS_NO_FOLLOW), 0);
}

/* A file that will be read is opened first, which saves looking its name up again. */
static bool examine(struct host_source *self)
{
    if (self->item->regular && !self->options->skip_contents)
        self->file = open_item(self, 0);
    if (self->file)
        return os_file_status(self->file, &self->status);
    return os_status_in(VEC_LAST(&self->levels).folder, self->item->host_name, follows(self),
                        &self->status);
}

static bool take_file(struct host_source *self)
{
    const struct copy_options *options = self->options;
    const struct os_status *status = &self->status;
    if (options->is_open_image && options->is_open_image(options->session, status, true)) {
        notify(options->context, NOTICE_WARNING, "%s: is the image being written; left out",
               self->host_path);
        return false;
    }
    self->entry.type = ENTRY_FILE;
    self->entry.size = status->size;
    self->entry.link_group = status->name_count > 1 ? self->entry.object : 0;
    if (!host_size_is_doubtful(status))
        return true;
    struct error why;
    if (!self->file)
        self->file = open_item(self, 0);
    if (!self->file || /* open_file will say why */
        host_measure(options->context, self->host_path, &self->file, &self->entry.size, &why))
        return true;
    notify(options->context, NOTICE_MISSED, "%s", why.message);
    return false;
}

static bool take_directory(struct host_source *self)
{
    for (size_t i = 1; i < self->levels.count; i++)
        if (os_same_file(&self->levels.items[i].status, &self->status))
            return report_missed(self, "leads back to a directory that contains it; left out");
    if (self->levels.count > MAX_DEPTH + 1)
        return report_missed(self, "directories are nested too deeply; left out");
    self->entry.type = ENTRY_DIR;
    if (os_has_default_acl(self->host_path))
        self->entry.attrs.present |= ATTR_DEFAULT_ACL;
    self->descend = true;
    return true;
}

static bool take_symlink(struct host_source *self)
{
    char bytes[MAX_LINK_TARGET + 1];
    size_t length = 0;
    if (!os_read_symlink_in(VEC_LAST(&self->levels).folder, self->item->host_name, bytes,
                            sizeof bytes, &length))
        return report_missed(self, strerror(errno));
    if (length > MAX_LINK_TARGET)
        return report_missed(self, strerror(ENAMETOOLONG));
    bytes[length] = '\0';
    AUTO_FREE char *target = text_from_outside(bytes);
    text_copy(self->target, sizeof self->target, target);
    self->entry.type = ENTRY_SYMLINK;
    self->entry.target = self->target;
    return true;
}

/* False if the item is left out. */
static bool take_item(struct host_source *self)
{
    if (!examine(self))
        return report_missed(self, strerror(errno));
    const struct os_status *status = &self->status;
    self->entry = (struct entry){
        .path = self->path,
        .incidental = ATTR_MODE | ATTR_OWNER,
        .attrs = {.present = ATTR_MTIME | ATTR_MODE | ATTR_OWNER,
                  .mtime = status->modified,
                  .mode = status->mode,
                  .uid = status->owner,
                  .gid = status->group},
        .object = host_object(status),
        .has_real_mtime = true,
        .real_mtime = status->modified,
    };
    if (self->item->sidecar_attrs)
        sidecar_attrs_apply(self->item->sidecar_attrs, &self->entry.attrs);
    if (status->kind == OS_FILE)
        return take_file(self);
    if (status->kind == OS_FOLDER)
        return take_directory(self);
    if (status->kind == OS_SYMLINK)
        return take_symlink(self);
    return report_missed(self, "is a device, FIFO or socket; left out");
}

static bool check_distinct(const struct level *level, struct error *err)
{
    const struct listed *items = level->list.items;
    for (size_t i = 1; i < level->list.count; i++)
        if (strcmp(listed_name(&items[i - 1]), listed_name(&items[i])) == 0)
            return fail(err, ERR_NAME, "%s: '%s' and '%s' both stand for the name '%s'; rename one",
                        level->host_path, items[i - 1].host_name, items[i].host_name,
                        listed_name(&items[i]));
    return true;
}

static bool descend(struct host_source *self, struct error *err)
{
    struct level level = {.folder = open_item(self, OS_ONLY_FOLDER), .status = self->status};
    if (!level.folder || !listing_read(self->options, level.folder, &level.list)) {
        report_missed(self, strerror(errno));
        free_level(&level);
        return true;
    }
    level.host_path = xstrdup(self->host_path);
    level.path = xstrdup(self->path);
    VEC_PUSH(&self->levels, level);
    return check_distinct(&level, err);
}

static bool next(struct source *source, const struct entry **entry, struct error *err)
{
    struct host_source *self = (struct host_source *)source;
    if (self->descend)
        TRY(descend(self, err));
    *entry = NULL;
    while (!*entry && self->levels.count > 0) {
        forget_entry(self);
        struct level *level = &VEC_LAST(&self->levels);
        if (level->next == level->list.count) {
            free_level(level);
            self->levels.count--;
            continue;
        }
        self->item = &level->list.items[level->next++];
        self->host_path = path_join(level->host_path, self->item->host_name);
        self->path = path_join(level->path, listed_name(self->item));
        if (take_item(self))
            *entry = &self->entry;
    }
    return true;
}

static bool open_file(struct source *source, struct reader **data, struct error *err)
{
    struct host_source *self = (struct host_source *)source;
    struct os_file *file = self->file ? self->file : open_item(self, 0);
    if (!file)
        return fail_errno(err, "%s", self->host_path);
    self->file = NULL;
    *data = host_reader(self->options->context, file, self->entry.size, self->host_path);
    return true;
}

static void prune(struct source *source)
{
    ((struct host_source *)source)->descend = false;
}

static void close_source(struct source *source)
{
    struct host_source *self = (struct host_source *)source;
    forget_entry(self);
    for (size_t i = 0; i < self->levels.count; i++)
        free_level(&self->levels.items[i]);
    free(self->levels.items);
    free(self);
}

/* Lists the operand with its sidecars. A sidecar may rename it, unless the user has. */
static void list_operand(const struct copy_options *options, const char *path, const char *as,
                         listing *list)
{
    AUTO_FREE char *folder = NULL;
    AUTO_FREE char *name = NULL;
    listing_split(path, &folder, &name);
    AUTO(os_release) struct os_file *directory = listing_open_folder(folder);
    listing_of_one(options, directory, name, list);

    struct listed *item = list->items;
    AUTO_FREE char *wanted = text_from_outside(as);
    AUTO_FREE char *own = text_from_outside(name);
    const char *last = path_name(wanted);
    char *full = xasprintf("%.*s%s", (int)(last - wanted), wanted,
                           strcmp(last, own) == 0 ? listed_name(item) : last);
    free(item->name);
    free(item->host_name);
    item->name = full;
    item->host_name = xstrdup(path);
}

bool host_source_open(const struct copy_options *options, const char *path, const char *as,
                      bool follow, struct source **source, struct error *err)
{
    static const struct source_ops ops = {next, open_file, prune, close_source};
    struct os_status status;
    follow |= options->dereference;
    if (!os_status_in(os_current_folder(), path, follow, &status))
        return fail_errno(err, "%s", path);
    if (!*as && status.kind != OS_FOLDER)
        return fail(err, ERR_WRONG_TYPE, "%s: not a directory", path);

    struct level level = {
        .folder = os_current_folder(), .host_path = xstrdup(""), .path = xstrdup("")};
    list_operand(options, path, as, &level.list);
    struct host_source *self = xcalloc(1, sizeof *self);
    self->source.ops = &ops;
    self->options = options;
    self->follow_operand = follow;
    VEC_PUSH(&self->levels, level);
    *source = &self->source;
    return true;
}
