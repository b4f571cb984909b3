/* Finding a dimension's region folder, and keeping everyone else out of it. */
#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/image/file.h"
#include "core/image/lock.h"
#include "formats/anvil/world.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/file.h>
#include <unistd.h>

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
    return access(path, F_OK) == 0;
}

static bool has_suffix(const char *folder, const char *suffix)
{
    AUTO(string_list_free) string_list names = {0};
    struct error ignored;
    list_folder(folder, &names, &ignored);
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
    AUTO_FREE char *parent = file_folder(bare);
    const char *name = path_name(bare);
    const bool telling = strcmp(name, "region") == 0 || dimension_named(name);
    AUTO_FREE char *real = realpath(telling ? parent : bare, NULL);
    return real ? path_join(real, telling ? name : "") : xstrdup(bare);
}

static bool is_dimension_folder(const char *path)
{
    return has(path, "region") || has(path, "level.dat") || dimension_named(path_name(path));
}

bool world_claims(const char *path)
{
    AUTO_FREE char *named = named_path(path);
    return is_dimension_folder(named) || has(named, OVERWORLD_FOLDER) ||
           strcmp(path_name(named), "region") == 0 || has_suffix(named, ".mca");
}

/* A dimension lies at most this deep in its world: dimensions/NAMESPACE/NAME. */
static char *find_root(const char *dimension_folder)
{
    enum { DEEPEST = 3 };
    char *folder = xstrdup(dimension_folder);
    for (int depth = 0; !has(folder, "session.lock") && !has(folder, "level.dat"); depth++) {
        AUTO_FREE char *below = folder;
        if (depth == DEEPEST)
            return NULL;
        folder = file_folder(below);
    }
    return folder;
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
        world->dimension_folder = strcmp(name, "region") == 0 ? file_folder(named) : xstrdup(named);
        world->folder = xstrdup(named);
    }
    world->root = find_root(world->dimension_folder);
    const struct dimension *known = dimension_named(path_name(world->dimension_folder));
    world->dimension = known ? *known : overworld;
    world->floor_is_known = known != NULL;
    if (has(world->dimension_folder, "db") && !has(world->folder, "."))
        return fail(err, ERR_UNSUPPORTED,
                    "is a Bedrock Edition world; only Java Edition's are read");
    return true;
}

/* The game wants an exclusive fcntl lock, so a shared one both detects it and keeps it out. */
static bool lock_session(struct world *world, struct error *err)
{
    if (!world->root)
        return true;
    AUTO_FREE char *path = path_join(world->root, "session.lock");
    uint64_t size = 0;
    TRY(open_world_file(path, &world->session_lock, &size, err));
    const int fd = world->session_lock;
    struct flock whole = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    if (fd < 0 || (flock(fd, LOCK_SH | LOCK_NB) == 0 && flock(fd, LOCK_UN) == 0 &&
                   fcntl(fd, F_SETLK, &whole) == 0))
        return true;
    if (errno != EACCES && errno != EAGAIN)
        return fail_errno(err, "cannot lock %s", path);
    return fail(err, ERR_REFUSED, "the world is open in the game (%s is locked); close it first",
                path);
}

static bool recover(struct world *world, const struct image_request *request, struct error *err)
{
    const bool reading = request->access == IMAGE_READ;
    world->swap = (struct swap){world->context, world->folder};
    const enum recovery how = request->discard_journal             ? RECOVER_BY_DISCARDING
                              : reading || world->context->dry_run ? RECOVER_IN_VIEW
                                                                   : RECOVER_ON_DISK;
    if (swap_recover(&world->swap, how, err))
        return true;
    TRY(reading && err->code == ERR_REFUSED);
    notify(world->context, NOTICE_WARNING, "%s: read as it stands: %s", request->path,
           err->message);
    return true;
}

static uint64_t identity_of(const struct stat *file)
{
    return hash_bytes((uint64_t)file->st_dev, &file->st_ino, sizeof file->st_ino);
}

static void note_file(struct world *world, const char *folder, const char *name)
{
    AUTO_FREE char *path = path_join(folder, name);
    struct stat status;
    if (stat(path, &status) == 0)
        map_add(&world->inodes, identity_of(&status));
}

static bool note_files(struct world *world, struct error *err)
{
    AUTO(string_list_free) string_list names = {0};
    TRY(list_folder(world->folder, &names, err));
    for (size_t i = 0; i < names.count; i++)
        if (is_chunk_file_name(names.items[i]))
            note_file(world, world->folder, names.items[i]);
    if (world->root) {
        note_file(world, world->root, "session.lock");
        note_file(world, world->root, "level.dat");
    }
    return true;
}

bool world_open(const struct context *context, const struct image_request *request,
                struct world *world, struct error *err)
{
    *world = (struct world){.context = context, .folder_lock = -1, .session_lock = -1};
    TRY(locate(world, request->path, err) && packer_open(&world->packer, err));
    const bool writing = request->access != IMAGE_READ && !context->dry_run;
    if (request->access == IMAGE_CREATE && writing)
        world->made_folder = mkdir(world->folder, S_IRWXU | S_IRWXG | S_IRWXO) == 0;
    if (world->made_folder)
        TRY(file_sync_name(context, world->folder, err));
    if (has(world->folder, "."))
        TRY(lock_folder(context, world->folder, writing, &world->folder_lock, err));
    return lock_session(world, err) && recover(world, request, err) && note_files(world, err);
}

void world_close(struct world *world)
{
    world_close_regions(world);
    swap_close(&world->swap);
    if (world->made_folder)
        rmdir(world->folder); /* which fails if anything was committed */
    fd_close(&world->session_lock);
    fd_close(&world->folder_lock);
    map_free(&world->inodes);
    free(world->packed.bytes.items);
    free(world->nbt.items);
    free(world->packer);
    free(world->folder);
    free(world->dimension_folder);
    free(world->root);
}

static bool is_at(const char *folder, const char *name, const struct stat *file)
{
    AUTO_FREE char *path = path_join(folder, name);
    struct stat status;
    return stat(path, &status) == 0 && same_file(&status, file);
}

bool world_has_file(const struct world *world, const struct stat *file)
{
    const char *root = world->root ? world->root : world->dimension_folder;
    if (S_ISDIR(file->st_mode))
        return is_at(world->folder, "", file) || is_at(world->dimension_folder, "", file) ||
               (text_ends_with(world->dimension_folder, OVERWORLD_FOLDER) && is_at(root, "", file));
    return map_get(&world->inodes, identity_of(file), NULL);
}

bool world_read_level(struct world *world, struct error *err)
{
    if (has_suffix(world->folder, ".mcr"))
        return fail(err, ERR_UNSUPPORTED, "is a McRegion world, from before Minecraft 1.18");
    world->dimension.version = DATA_VERSION_1_18;
    if (!world->root)
        return true;
    AUTO_FREE char *path = path_join(world->root, "level.dat");
    AUTO_FREE struct packed_chunk packed = {.compression = PACKED_GZIP};
    AUTO_FREE byte_list nbt = {0};
    struct stat status;
    struct nbt level;
    struct error ignored;
    /* Without a word from it, the oldest form will do: the game upgrades what it loads. */
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        !read_whole_file(path, MAX_CHUNK_SIZE, &packed.bytes.items, &packed.bytes.count,
                         &ignored) ||
        !chunk_unpack(world->packer, &packed, &nbt, &ignored) ||
        !nbt_parse(nbt.items, nbt.count, &level, &ignored))
        return true;
    const struct nbt data = nbt_find(&level, "Data", NBT_COMPOUND);
    int64_t version = data.type ? 0 : DATA_VERSION_1_18;
    nbt_find_integer(&data, "DataVersion", &version);
    world->dimension.version = (int32_t)version;
    return version >= DATA_VERSION_1_18 ||
           fail(err, ERR_UNSUPPORTED,
                "the world is from before Minecraft 1.18 (data version %" PRId64 ")", version);
}
