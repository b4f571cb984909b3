/* Keeping the restored chunks, and writing them. */
#include "core/base/text.h"
#include "core/os/scratch.h"
#include "core/os/sync.h"
#include "formats/container/anvil/world.h"

const struct restored_chunk *anvil_rollback_find(const struct rollback *rollback,
                                                 struct position chunk)
{
    uint64_t index = 0;
    return map_get(&rollback->index_of, position_key(chunk), &index)
               ? &rollback->chunks.items[index]
               : NULL;
}

bool anvil_rollback_add(struct rollback *rollback, struct position chunk,
                        const struct packed_chunk *packed, struct error *err)
{
    struct restored_chunk restored = {chunk, .length = packed ? packed->bytes.count : 0};
    if (rollback->chunks.count == 0)
        TRY(scratch_open(&rollback->scratch, err));
    else
        restored.offset = VEC_LAST(&rollback->chunks).offset + VEC_LAST(&rollback->chunks).length;
    map_put(&rollback->index_of, position_key(chunk), rollback->chunks.count);
    VEC_PUSH(&rollback->chunks, restored);
    return !packed ||
           os_write_at(rollback->scratch, restored.offset, packed->bytes.items, restored.length) ||
           fail_errno(err, "cannot write a temporary file (see TMPDIR)");
}

bool anvil_rollback_read(const struct rollback *rollback, const struct restored_chunk *chunk,
                         struct packed_chunk *packed, struct error *err)
{
    packed->compression = PACKED_ZLIB;
    packed->external = false;
    packed->bytes.count = 0;
    uint8_t *room = anvil_bytes_extend(&packed->bytes, chunk->length);
    return os_read_at(rollback->scratch, chunk->offset, room, chunk->length,
                      &packed->bytes.count) ||
           fail_errno(err, "cannot read a temporary file");
}

void anvil_rollback_free(struct rollback *rollback)
{
    os_release(&rollback->scratch);
    free(rollback->chunks.items);
    map_free(&rollback->index_of);
    *rollback = (struct rollback){0};
}

static char *external_path(const struct world *world, struct position chunk)
{
    AUTO_FREE char *name = anvil_external_file_name(chunk);
    return path_join(world->folder, name);
}

static bool write_external(struct world *world, struct position chunk,
                           const struct os_status *model, struct error *err)
{
    AUTO_FREE char *path = external_path(world, chunk);
    AUTO(staged_release) struct staged_file *staged = NULL;
    TRY(staged_open(path, model, &staged, err));
    if (!os_write(staged->file, world->packed.bytes.items, world->packed.bytes.count))
        return fail_errno(err, "cannot write %s", path);
    return staged_take_name(world->context, staged, err) && sync_name(world->context, path, err);
}

static bool write_region(struct world *world, const struct restored_chunk *chunks, size_t count,
                         struct error *err)
{
    const struct position position = anvil_region_of(chunks[0].position);
    AUTO_FREE char *name = anvil_region_file_name(position);
    AUTO_FREE char *path = path_join(world->folder, name);
    AUTO(bitset_free) struct bitset slots = {0};
    AUTO(staged_release) struct staged_file *staged = NULL;
    AUTO(anvil_region_writer_free) struct region_writer writer = {0};
    AUTO(string_list_free) string_list outdated = {0};
    const struct region *region = NULL;
    struct os_status model;
    if (!os_link_status(path, &model) || model.kind != OS_FILE)
        return fail(err, ERR_UNSUPPORTED, "%s is not a regular file", path);
    for (size_t i = 0; i < count; i++)
        bitset_assign(&slots, anvil_slot_of(chunks[i].position), 1, true);
    TRY(anvil_region(world, position, &region, err) && staged_open(path, &model, &staged, err));
    TRY(anvil_region_writer_begin(&writer, region, &slots, staged->file, err));
    for (size_t i = 0; i < count; i++) {
        const struct position chunk = chunks[i].position;
        TRY(anvil_rollback_read(&world->rollback, &chunks[i], &world->packed, err));
        world->packed.external = !anvil_region_can_hold(&world->packed);
        if (world->packed.external)
            TRY(write_external(world, chunk, &model, err));
        else
            VEC_PUSH(&outdated, external_path(world, chunk));
        if (chunks[i].length == 0)
            anvil_region_writer_drop(&writer, anvil_slot_of(chunk));
        else
            TRY(anvil_region_writer_put(&writer, anvil_slot_of(chunk), &world->packed,
                                        (uint32_t)world->context->now.seconds, err));
    }
    TRY(anvil_region_writer_finish(&writer, err) && staged_take_name(world->context, staged, err) &&
        sync_name(world->context, path, err));
    for (size_t i = 0; i < outdated.count; i++)
        os_remove(outdated.items[i]);
    return true;
}

bool anvil_rollback_write(struct world *world, struct error *err)
{
    const struct restored_chunk *chunks = world->rollback.chunks.items;
    const size_t count = world->rollback.chunks.count;
    for (size_t first = 0, end = 0; first < count; first = end) {
        const struct position region = anvil_region_of(chunks[first].position);
        while (end < count && same_position(anvil_region_of(chunks[end].position), region))
            end++;
        TRY(write_region(world, chunks + first, end - first, err));
    }
    anvil_close_regions(world);
    anvil_rollback_free(&world->rollback);
    return true;
}
