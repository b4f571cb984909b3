/* Finding a dimension's region folder, and keeping everyone else out of it. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/image/lock.h"
#include "core/image/zlib.h"
#include "core/os/contents.h"
#include "core/os/sync.h"
#include "formats/container/anvil/world.h"

#include <inttypes.h>

/* Newer games keep even the Overworld among the dimensions. */
#define OVERWORLD_FOLDER "dimensions/minecraft/overworld"

static const struct dimension overworld = {0, -64, 384, "minecraft:plains"};
static const struct dimension nether = {0, 0, 256, "minecraft:nether_wastes"};
static const struct dimension the_end = {0, 0, 256, "minecraft:the_end"};

static const struct {
    const char *folder;
    const struct dimension *dimension;
} known_dimensions[] = {
    {"DIM-1", &nether},
    {"the_nether", &nether},
    {"DIM1", &the_end},
    {"the_end", &the_end},
};

static const struct dimension *dimension_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(known_dimensions); i++)
        if (strcmp(name, known_dimensions[i].folder) == 0)
            return known_dimensions[i].dimension;
    return NULL;
}

static bool has(const char *folder, const char *name)
{
    AUTO_FREE char *path = path_join(folder, name);
    return os_exists(path);
}

static bool has_suffix(const char *folder, const char *suffix)
{
    AUTO(string_list_free) string_list names = {0};
    struct error ignored;
    anvil_list_folder(folder, &names, &ignored);
    for (size_t i = 0; i < names.count; i++)
        if (text_ends_with(names.items[i], suffix))
            return true;
    return false;
}

/* Links are resolved but for the last name, which says what the folder is. */
static char *named_path(const char *path)
{
    AUTO_FREE char *bare = xstrdup(path);
    for (size_t length = strlen(bare); length > 1 && bare[length - 1] == '/';)
        bare[--length] = '\0';
    AUTO_FREE char *parent = path_folder(bare);
    const char *name = path_name(bare);
    const bool telling = strcmp(name, "region") == 0 || dimension_named(name);
    AUTO_FREE char *real = os_real_path(telling ? parent : bare);
    return real ? path_join(real, telling ? name : "") : xstrdup(bare);
}

static bool is_dimension_folder(const char *path)
{
    return has(path, "region") || has(path, "level.dat") || dimension_named(path_name(path));
}

bool anvil_claims(const char *path)
{
    AUTO_FREE char *named = named_path(path);
    return is_dimension_folder(named) || has(named, OVERWORLD_FOLDER) ||
           strcmp(path_name(named), "region") == 0 || has_suffix(named, ".mca");
}

static bool is_at(const char *folder, const char *name, const struct os_status *file)
{
    AUTO_FREE char *path = path_join(folder, name);
    struct os_status status;
    return os_path_status(path, &status) && os_same_file(&status, file);
}

static bool is_root(const char *folder)
{
    return has(folder, "session.lock") || has(folder, "level.dat");
}

static bool is_among(const string_list *folders, const char *folder)
{
    struct os_status status;
    for (size_t i = 0; i < folders->count; i++)
        if (os_path_status(folder, &status) && is_at(folders->items[i], "", &status))
            return true;
    return false;
}

/* Empty at the top, and where only the host could say what lies above. */
static char *folder_above(const char *folder)
{
    const char *name = path_name(folder);
    return !*name || path_is_dots(name) ? xstrdup("") : path_folder(folder);
}

/*
 * The worlds that a dimension may belong to, the nearest first. Under "dimensions" it can lie at
 * any depth, since its id may have slashes.
 */
static void find_roots(const char *dimension_folder, string_list *roots)
{
    enum { DEEPEST_ELSEWHERE = 3 };
    bool found = false;
    AUTO_FREE char *folder = path_trimmed(dimension_folder);
    bool from_dimensions = false;
    for (int depth = 0; *folder; depth++) {
        const bool near = depth <= DEEPEST_ELSEWHERE && !found;
        if ((near || from_dimensions) && is_root(folder) && !is_among(roots, folder))
            VEC_PUSH(roots, xstrdup(folder));
        found |= is_root(folder);
        from_dimensions = strcmp(path_name(folder), "dimensions") == 0;
        AUTO_FREE char *below = folder;
        folder = folder_above(below);
    }
}

static bool locate(struct world *world, const char *path, struct error *err)
{
    AUTO_FREE char *named = named_path(path);
    const char *name = path_name(named);
    const bool modern = has(named, OVERWORLD_FOLDER) && !has(named, "region");
    if (modern || is_dimension_folder(named)) {
        world->dimension_folder = path_join(named, modern ? OVERWORLD_FOLDER : "");
        world->folder = path_join(world->dimension_folder, "region");
    } else if (strcmp(name, "entities") == 0 || strcmp(name, "poi") == 0) {
        return fail(err, ERR_UNSUPPORTED, "holds no blocks; name the region folder beside it");
    } else {
        world->dimension_folder = strcmp(name, "region") == 0 ? path_folder(named) : xstrdup(named);
        world->folder = xstrdup(named);
    }
    find_roots(world->dimension_folder, &world->roots);
    /* A dimension that is a symbolic link lies in its world only by the path that was typed. */
    find_roots(path, &world->roots);
    world->root = world->roots.count > 0 ? world->roots.items[0] : NULL;
    const struct dimension *known = dimension_named(path_name(world->dimension_folder));
    world->dimension = known ? *known : overworld;
    world->floor_is_known = known != NULL;
    if (has(world->dimension_folder, "db") && !has(world->folder, "."))
        return fail(err, ERR_UNSUPPORTED,
                    "is a Bedrock Edition world; only Java Edition's are read");
    return true;
}

/*
 * The game wants an exclusive fcntl lock on all of the file, so a shared one on its first byte both
 * detects it and keeps it out. On NFS the lock on the folder holds for this machine alone, so each
 * dimension has a byte here too.
 */
static bool lock_session(struct world *world, const char *root, bool writing, struct error *err)
{
    AUTO_FREE char *path = path_join(root, "session.lock");
    struct os_status folder;
    uint64_t size = 0;
    struct os_file *lock = NULL;
    TRY(anvil_open_world_file(path, &lock, &size, err));
    if (!lock)
        return true;
    struct os_file *writable = writing ? os_open(path, OS_READ | OS_WRITE) : NULL;
    VEC_PUSH(&world->session_locks, lock);
    VEC_PUSH(&world->session_locks, writable);
    /* Where flock locks all of a file's bytes, as on NFS, a writer's byte stands in its way too. */
    const bool free_of_flock =
        os_try_lock(lock, OS_SHARED) ? os_unlock(lock) : os_has_byte_lock(lock, 1);
    const bool game_is_out = free_of_flock && os_try_byte_lock(lock, OS_SHARED, 0);
    if (game_is_out &&
        (!os_path_status(world->folder, &folder) ||
         os_try_byte_lock(writable ? writable : lock, writable ? OS_EXCLUSIVE : OS_SHARED,
                          1 + (folder.number % INT32_MAX))))
        return true;
    if (errno != EACCES && errno != EAGAIN)
        return fail_errno(err, "cannot lock %s", path);
    if (game_is_out)
        return fail(err, ERR_REFUSED, "a command on another machine is using the world");
    return fail(err, ERR_REFUSED, "the world is open in the game (%s is locked); close it first",
                path);
}

static bool take_back(struct world *world, bool writing, struct error *err)
{
    bool found = false;
    TRY(anvil_swap_read_journal(&world->swap, writing, &found, err));
    TRY(!found || anvil_rollback_plan(world, err));
    world->swap.viewing = found && !writing;
    if (!found || !writing)
        return true;
    TRY(anvil_rollback_write(world, err) && anvil_swap_roll_back(&world->swap, err));
    notify(world->context, NOTICE_INFO, "%s: an unfinished command was rolled back", world->folder);
    return true;
}

static bool recover(struct world *world, const struct image_request *request, struct error *err)
{
    const bool reading = request->access == IMAGE_READ;
    world->swap = (struct swap){world->context, world->folder};
    if (request->discard_journal)
        return anvil_swap_discard_journal(&world->swap, err);
    if (take_back(world, !reading && !world->context->dry_run, err))
        return true;
    TRY(reading && err->code == ERR_REFUSED);
    world->rejected_journal = xstrdup(err->message);
    notify(world->context, NOTICE_WARNING, "%s: read as it stands: %s", request->path,
           err->message);
    return true;
}

static uint64_t identity_of(const struct os_status *file)
{
    return hash_bytes(file->file_system, &file->number, sizeof file->number);
}

static void note_file(struct world *world, const char *folder, const char *name)
{
    AUTO_FREE char *path = path_join(folder, name);
    struct os_status status;
    if (os_path_status(path, &status))
        map_add(&world->inodes, identity_of(&status));
}

static bool note_files(struct world *world, struct error *err)
{
    AUTO(string_list_free) string_list names = {0};
    TRY(anvil_list_folder(world->folder, &names, err));
    for (size_t i = 0; i < names.count; i++)
        if (anvil_is_chunk_file_name(names.items[i]))
            note_file(world, world->folder, names.items[i]);
    for (size_t i = 0; i < world->roots.count; i++) {
        note_file(world, world->roots.items[i], "session.lock");
        note_file(world, world->roots.items[i], "level.dat");
    }
    return true;
}

bool anvil_open(const struct context *context, const struct image_request *request,
                struct world *world, struct error *err)
{
    *world = (struct world){.context = context};
    TRY(locate(world, request->path, err) && zlib_load(&world->zlib, err));
    const bool writing = request->access != IMAGE_READ && !context->dry_run;
    if (request->access == IMAGE_CREATE && writing)
        world->made_folder = os_make_folder(world->folder, MODE_ACCESS_BITS);
    if (world->made_folder)
        TRY(sync_name(context, world->folder, err));
    if (has(world->folder, "."))
        TRY(lock_folder(context, world->folder, writing, &world->folder_lock, err));
    for (size_t i = 0; i < world->roots.count; i++)
        TRY(lock_session(world, world->roots.items[i], writing, err));
    return recover(world, request, err) && note_files(world, err);
}

void anvil_close(struct world *world)
{
    anvil_close_regions(world);
    anvil_swap_close(&world->swap);
    anvil_rollback_free(&world->rollback);
    if (world->made_folder)
        os_remove_folder(world->folder); /* which fails if anything was committed */
    for (size_t i = 0; i < world->session_locks.count; i++)
        os_release(&world->session_locks.items[i]);
    free(world->session_locks.items);
    os_release(&world->folder_lock);
    map_free(&world->inodes);
    free(world->wool_columns.items);
    free(world->packed.bytes.items);
    free(world->nbt.items);
    free(world->folder);
    free(world->dimension_folder);
    free(world->rejected_journal);
    string_list_free(&world->roots);
}

bool anvil_has_file(const struct world *world, const struct os_status *file)
{
    const char *root = world->root ? world->root : world->dimension_folder;
    if (file->kind == OS_FOLDER)
        return is_at(world->folder, "", file) || is_at(world->dimension_folder, "", file) ||
               (text_ends_with(world->dimension_folder, OVERWORLD_FOLDER) && is_at(root, "", file));
    return map_get(&world->inodes, identity_of(file), NULL);
}

bool anvil_read_level(struct world *world, struct error *err)
{
    if (has_suffix(world->folder, ".mcr"))
        return fail(err, ERR_UNSUPPORTED, "is a McRegion world, from before Minecraft 1.18");
    world->dimension.version = DATA_VERSION_1_18;
    if (!world->root)
        return true;
    AUTO_FREE char *path = path_join(world->root, "level.dat");
    AUTO_FREE struct packed_chunk packed = {.compression = PACKED_GZIP};
    AUTO_FREE byte_list nbt = {0};
    struct os_status status;
    struct nbt level;
    struct error ignored;
    /* Without a word from it, the oldest form will do: the game upgrades what it loads. */
    if (!os_path_status(path, &status) || status.kind != OS_FILE ||
        !read_whole_file(path, MAX_CHUNK_SIZE, &packed.bytes.items, &packed.bytes.count,
                         &ignored) ||
        !anvil_chunk_unpack(&world->zlib, &packed, &nbt, &ignored) ||
        !anvil_nbt_parse(nbt.items, nbt.count, &level, &ignored))
        return true;
    const struct nbt data = anvil_nbt_find(&level, "Data", NBT_COMPOUND);
    int64_t version = data.type ? 0 : DATA_VERSION_1_18;
    anvil_nbt_find_integer(&data, "DataVersion", &version);
    world->dimension.version = (int32_t)version;
    return version >= DATA_VERSION_1_18 ||
           fail(err, ERR_UNSUPPORTED,
                "the world is from before Minecraft 1.18 (data version %" PRId64 ")", version);
}
