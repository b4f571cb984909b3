/* `part driver`: the file-system handlers in a table. */
#include "cmd/part/part.h"
#include "cmd/view/json.h"
#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/fs/format.h"
#include "core/image/staged.h"
#include "core/ops/transfer.h"
#include "core/os/contents.h"
#include "core/os/os.h"

#include <string.h>

#define LARGEST_HANDLER (16 * MIB)

static bool find_table(const struct part *part, const struct disk_table **found, struct error *err)
{
    size_t count = 0;
    for (int secondary = 0; secondary <= 1 && count == 0; secondary++) {
        for (size_t i = 0; i < part->target->disk->tables.count; i++) {
            const struct disk_table *table = &part->target->disk->tables.items[i];
            if (table->driver->list_handlers && table->secondary == secondary) {
                *found = table;
                count++;
            }
        }
    }
    if (count == 0)
        return fail(err, ERR_NOT_FOUND, "the disk has no RDB, and only that holds handlers");
    return count == 1 || fail(err, ERR_NOT_FOUND, "the disk has %zu RDBs; choose with --in", count);
}

/* The file system with this name, if it has a DOS type; or NULL. */
static const struct fs_type *type_named(const struct part *part, const char *name)
{
    AUTO(format_plan_free) struct format_plan plan = {0};
    struct error unknown;
    const bool known = format_plan_start(&part->session->workspace.context, name, &plan, &unknown);
    return known && plan.request.type->dos_type ? plan.request.type : NULL;
}

/* A file system's name becomes its DOS type; other text is left for the table to parse. */
static char *as_dos_type(const struct part *part, const char *text)
{
    const struct fs_type *type = type_named(part, text);
    return type ? xasprintf("0x%08X", (unsigned)type->dos_type) : xstrdup(text);
}

bool part_driver_add(struct part *part, struct error *err)
{
    const struct args *args = &part->session->args;
    const char *typed = args_value(args, args_flag(args, "dos-type") ? "dos-type" : "type");
    AUTO_FREE char *type = typed ? as_dos_type(part, typed) : NULL;
    const char *path =
        strcmp(part->operands[0], "-") == 0 ? os_standard_input_path() : part->operands[0];
    AUTO_FREE uint8_t *code = NULL;
    struct handler_request request = {.type = type, .force = args_flag(args, "force")};
    TRY(read_whole_file(path, LARGEST_HANDLER, &code, &request.size, err));
    request.code = code;
    const struct disk_table *table = NULL;
    AUTO_FREE extent_list taken = {0};
    if (!find_table(part, &table, err) ||
        !table_find_taken(part->target->disk, table, request.force, &taken, err))
        return partitioning_failed(part->target, err);
    request.taken = taken;
    return table->driver->add_handler(&part->session->workspace.context, table->dev, &request,
                                      err) ||
           partitioning_failed(part->target, err);
}

bool part_driver_rm(struct part *part, struct error *err)
{
    AUTO_FREE char *which = as_dos_type(part, part->operands[0]);
    const struct disk_table *table = NULL;
    return (find_table(part, &table, err) &&
            table->driver->remove_handler(table->dev, which, err)) ||
           partitioning_failed(part->target, err);
}

static bool load_handlers(const struct part *part, handler_list *handlers, struct error *err)
{
    AUTO_FREE char *which = part->operand_count ? as_dos_type(part, part->operands[0]) : NULL;
    const struct disk_table *table = NULL;
    return (find_table(part, &table, err) &&
            table->driver->list_handlers(table->dev, which, handlers, err)) ||
           partitioning_failed(part->target, err);
}

bool part_driver_list(struct part *part, struct error *err)
{
    AUTO(handler_list_free) handler_list handlers = {0};
    TRY(load_handlers(part, &handlers, err));
    for (size_t i = 0; i < handlers.count; i++) {
        const struct handler *handler = &handlers.items[i];
        AUTO_FREE char *version = xasprintf("%u.%u", handler->version, handler->revision);
        if (!args_flag(&part->session->args, "json")) {
            printf("%2zu  %-10s  version %-7s  %zu bytes\n", i + 1, handler->type, version,
                   handler->size);
            continue;
        }
        struct json json = {0};
        json_open(&json, NULL, '{');
        json_number(&json, "number", (int64_t)i + 1);
        json_text(&json, "type", handler->type);
        json_text(&json, "version", version);
        json_number(&json, "size", (int64_t)handler->size);
        json_close(&json, '}');
    }
    return true;
}

static bool save_handler(struct session *session, const char *path, const struct handler *handler,
                         struct error *err)
{
    struct os_status old;
    const bool exists = os_link_status(path, &old);
    TRY(check_not_an_image(&session->workspace, path, err));
    if (exists && old.kind != OS_FILE)
        return fail(err, ERR_REFUSED, "%s: is not a regular file; '-' is standard output", path);
    if (exists && !args_flag(&session->args, "force"))
        return fail(err, ERR_EXISTS, "%s: exists already; --force replaces it", path);
    if (session->workspace.context.dry_run)
        return true;
    AUTO(staged_release) struct staged_file *file = NULL;
    if (!staged_open(path, exists ? &old : NULL, &file, err))
        return fail_at(err, "%s", path);
    if (!os_write(file->file, handler->code, handler->size))
        return fail_errno(err, "%s", path);
    return staged_publish(&session->workspace.context, file, err) || fail_at(err, "%s", path);
}

bool part_driver_get(struct part *part, struct error *err)
{
    AUTO(handler_list_free) handler_list handlers = {0};
    TRY(load_handlers(part, &handlers, err));
    if (handlers.count == 0)
        return fail(err, ERR_NOT_FOUND, "no handler %s", part->operands[0]);
    const struct handler *handler = &handlers.items[0];
    if (part->operand_count > 1 && strcmp(part->operands[1], "-") != 0)
        return save_handler(part->session, part->operands[1], handler, err);
    if (os_is_terminal(os_standard_output()))
        return fail(err, ERR_USAGE, "refusing to write a program to a terminal; name a FILE");
    return os_write(os_standard_output(), handler->code, handler->size) ||
           fail_errno(err, "standard output");
}
