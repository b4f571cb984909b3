#include "core/base/text.h"
#include "core/copy/volume_ends.h"
#include "core/fs/link_target.h"
#include "core/fs/path.h"
#include "core/fs/walk.h"

struct volume_source {
    struct source source;
    const struct copy_options *options;
    struct volume *volume;
    /* The copy's context stands in for the volume's, so that a trial run says nothing. */
    const struct context *volume_context;
    uint64_t storage;
    const char *as;
    struct walk *walk;
    const struct walk_step *step;

    struct entry entry;
    char *path, *target;
    acl_list acl;
};

static bool describe_link(struct volume_source *self, struct error *err)
{
    const struct node *node = &self->step->node;
    self->entry.type = ENTRY_SYMLINK;
    if (node->type == NODE_SYMLINK) {
        TRY(volume_read_link(self->volume, node, &self->target, err));
    } else {
        const char *original = volume_original_path(self->volume, node->id);
        if (!original)
            return fail(err, ERR_DAMAGED, "a hard link to a directory that is not in the tree");
        self->target = link_relative(self->step->path, original);
        self->entry.directory_link = true;
    }
    self->entry.target = self->target;
    return true;
}

static bool describe(struct volume_source *self, struct error *err)
{
    struct node node = self->step->node;
    free(self->path);
    free(self->target);
    self->target = NULL;
    self->path = path_join(self->as, self->step->relative);
    TRY(volume_read_acl(self->volume, &node, &self->acl, err));
    self->entry = (struct entry){.path = self->path, .type = ENTRY_DIR, .attrs = node.attrs};
    self->entry.object = node_key(self->storage, &node);
    if (node_is_real_directory(&node))
        return true;
    if (node.type != NODE_FILE)
        return describe_link(self, err);
    self->entry.type = ENTRY_FILE;
    self->entry.size = node.size;
    if (node.linked) {
        self->entry.link_group = self->entry.object;
        self->entry.is_original_name = !node.hard_link;
    }
    return true;
}

static bool next_entry(struct source *source, const struct entry **entry, struct error *err)
{
    struct volume_source *self = (struct volume_source *)source;
    *entry = NULL;
    source->damaged = source->replacing = false;
    for (;;) {
        TRY(walk_next(self->walk, &self->step, err));
        if (!self->step)
            return true;
        if (describe(self, err))
            break;
        notify(self->volume->context, NOTICE_MISSED, "%s%s: %s", self->volume->place,
               self->step->path, err->message);
    }
    *entry = &self->entry;
    return true;
}

/* Notes whether damage is reported while the file is read. */
struct damage_watcher {
    struct reader reader;
    struct reader *inner;
    struct volume_source *from;
};

static bool read_watching(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    const struct damage_watcher *self = (struct damage_watcher *)reader;
    struct volume_source *from = self->from;
    const size_t missed = copy_missed(from->options);
    TRY(reader_read(self->inner, buffer, length, err));
    from->source.damaged |= copy_missed(from->options) != missed;
    return !(from->source.damaged && from->source.replacing) ||
           fail(err, ERR_REFUSED, "%s%s: is damaged, so the file in its way is not overwritten",
                from->volume->place, from->step->path);
}

static void close_watcher(struct reader *reader)
{
    reader_close(((struct damage_watcher *)reader)->inner);
    free(reader);
}

static bool open_contents(struct source *source, struct reader **data, struct error *err)
{
    struct volume_source *self = (struct volume_source *)source;
    struct node node = self->step->node;
    struct reader *inner = NULL;
    const size_t missed = copy_missed(self->options);
    /* Within one volume, the copy may have moved the entry since it was listed. */
    if ((self->volume->changed && !volume_refresh(self->volume, &node, err)) ||
        !volume_read(self->volume, &node, self->step->path, &inner, err))
        return fail_at(err, "%s%s", self->volume->place, self->step->path);
    source->damaged = copy_missed(self->options) != missed;
    struct damage_watcher *watcher = xmalloc(sizeof *watcher);
    *watcher =
        (struct damage_watcher){{.read = read_watching, .close = close_watcher}, inner, self};
    *data = &watcher->reader;
    return true;
}

static void prune(struct source *source)
{
    walk_prune(((struct volume_source *)source)->walk);
}

static void close_source(struct source *source)
{
    struct volume_source *self = (struct volume_source *)source;
    self->volume->context = self->volume_context;
    walk_release(&self->walk);
    free(self->path);
    free(self->target);
    free(self->acl.items);
    free(self);
}

bool volume_source_open(const struct copy_options *options, struct volume *volume, const char *path,
                        const char *as, struct source **source, struct error *err)
{
    static const struct source_ops ops = {next_entry, open_contents, prune, close_source};
    AUTO_FREE struct trail trail = {0};
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    struct volume_source *self = xmalloc(sizeof *self);
    *self = (struct volume_source){
        .source = {&ops, .folds_case = volume->fs->limits.folding != FOLD_NONE,
                   .time_step = volume->fs->limits.time_step},
        .options = options,
        .volume = volume,
        .volume_context = volume->context,
        .storage = volume_storage(volume),
        .as = as,
        .walk = walk_open(volume, trail_node(&trail), path, options->dereference),
    };
    volume->context = options->context;
    *source = &self->source;
    return true;
}
