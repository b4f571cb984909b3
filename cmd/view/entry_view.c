#include "cmd/view/entry_view.h"

#include "core/fs/walk.h"

#include <inttypes.h>
#include <string.h>

/* A symbolic link's target as stored, or the path that a hard link names; else NULL. */
static char *target_of(struct volume *volume, const struct node *node, const char *path)
{
    char *target = NULL;
    struct error why;
    if (node->hard_link) {
        const char *original = volume_original_path(volume, node->id);
        return original ? xstrdup(original) : NULL;
    }
    if (node->type == NODE_SYMLINK && !volume_read_stored_link(volume, node, &target, &why))
        notify(volume->context, NOTICE_MISSED, "%s%s: %s", volume->place, path, why.message);
    return target;
}

static void acl_to_json(struct json *json, struct volume *volume, const struct node *listed,
                        const char *path)
{
    static const char *const kinds[] = {"user", "user", "group", "group", "mask", "other"};
    struct node node = *listed;
    struct error why;
    AUTO_FREE acl_list acl = {0};
    if (!volume_read_acl(volume, &node, &acl, &why))
        notify(volume->context, NOTICE_MISSED, "%s%s: %s", volume->place, path, why.message);
    json_open(json, "acl", '[');
    for (size_t i = 0; i < acl.count; i++) {
        const struct acl_entry *entry = &acl.items[i];
        const bool named = entry->kind == ACL_NAMED_USER || entry->kind == ACL_NAMED_GROUP;
        AUTO_FREE char *id = named ? xasprintf("%" PRIu32, entry->id) : xstrdup("");
        AUTO_FREE char *text = xasprintf(
            "%s:%s:%c%c%c", entry->kind < COUNT_OF(kinds) ? kinds[entry->kind] : "unknown", id,
            entry->rights & 4 ? 'r' : '-', entry->rights & 2 ? 'w' : '-',
            entry->rights & 1 ? 'x' : '-');
        json_text(json, NULL, text);
    }
    json_close(json, ']');
}

static void attrs_to_json(struct json *json, const struct attrs *attrs)
{
    if (attrs->present & ATTR_MTIME)
        json_text(json, "mtime", stamp_iso(attrs->mtime).text);
    if (attrs->present & ATTR_ATIME)
        json_text(json, "atime", stamp_iso(attrs->atime).text);
    if (attrs->present & ATTR_BIRTH)
        json_text(json, "created", stamp_iso(attrs->birth).text);
    if (attrs->present & ATTR_PROTECTION) {
        json_text(json, "protection", protection_text(attrs->protection).text);
        json_number(json, "protection_bits", attrs->protection);
    }
    if (attrs->present & ATTR_COMMENT)
        json_text(json, "comment", attrs->comment);
    if (attrs->present & ATTR_MODE) {
        AUTO_FREE char *mode = xasprintf("%04" PRIo32, attrs->mode);
        json_text(json, "mode", mode);
    }
    if (attrs->present & ATTR_OWNER) {
        json_number(json, "uid", attrs->uid);
        json_number(json, "gid", attrs->gid);
    }
    if (attrs->present & ATTR_ENCODING) {
        json_flag(json, "encrypted", attrs->encoding & ENCODING_ENCRYPTED);
        json_flag(json, "compressed", attrs->encoding & ENCODING_COMPRESSED);
    }
}

void entry_to_json(struct json *json, struct volume *volume, const struct node *node,
                   const char *path)
{
    static const char *const types[] = {
        [NODE_FILE] = "file", [NODE_DIR] = "dir", [NODE_SYMLINK] = "symlink"};
    AUTO_FREE char *target = target_of(volume, node, path);
    json_text(json, "path", path);
    json_text(json, "type", types[node->type]);
    json_number(json, "size", (int64_t)node->size);
    attrs_to_json(json, &node->attrs);
    if (node->attrs.present & ATTR_ACL)
        acl_to_json(json, volume, node, path);
    if (target)
        json_text(json, "target", target);
    if (node->hard_link)
        json_flag(json, "hardlink", true);
}

enum colour entry_colour(const struct node *node)
{
    if (node->type == NODE_SYMLINK || node->hard_link)
        return CYAN;
    return node->type == NODE_DIR ? BLUE : PLAIN;
}

/* As in ls(1), a set-ID or sticky bit takes the place of an x, in capitals if that is clear. */
static void print_mode(uint32_t mode)
{
    enum { CLASSES = 3, BITS_IN_CLASS = 3, SET_USER_ID = 04000 };
    static const char *const last_letters[CLASSES] = {"-xSs", "-xSs", "-xTt"};
    for (unsigned i = 0; i < CLASSES; i++) {
        const uint32_t rights = mode >> (CLASSES - 1 - i) * BITS_IN_CLASS;
        const bool special = (mode & SET_USER_ID >> i) != 0;
        printf("%c%c%c", rights & 4 ? 'r' : '-', rights & 2 ? 'w' : '-',
               last_letters[i][2 * special + (rights & 1)]);
    }
}

static void print_permissions(const struct volume *volume, const struct node *node)
{
    const unsigned supported = volume->fs->limits.attributes;
    const uint32_t mode = attrs_host_mode(&node->attrs, node->type == NODE_DIR);
    putchar(node->type == NODE_DIR ? 'd' : node->type == NODE_SYMLINK ? 'l' : '-');
    if (supported & ATTR_PROTECTION)
        printf(" %s", protection_text(node->attrs.protection).text);
    if (supported & ATTR_MODE)
        print_mode(mode);
    if (supported & ATTR_ACL)
        printf("%c %5" PRIu32 " %5" PRIu32, node->attrs.present & ATTR_ACL ? '+' : ' ',
               node->attrs.uid, node->attrs.gid);
}

void print_long_entry(struct volume *volume, const struct node *node, const char *path,
                      const char *shown, int size_width, bool coloured)
{
    const struct attrs *attrs = &node->attrs;
    AUTO_FREE char *target = target_of(volume, node, path);
    print_permissions(volume, node);
    if (node->type == NODE_DIR)
        printf("  %*s  ", size_width, "-");
    else
        printf("  %*" PRIu64 "  ", size_width, node->size);
    if (attrs->present & ATTR_MTIME)
        printf("%s  ", date_to_show(volume->context, attrs->mtime).text);
    print_text(shown, entry_colour(node), coloured);
    if (target) {
        fputs(node->hard_link ? " => " : " -> ", stdout);
        print_text(target, PLAIN, coloured);
    }
    if (attrs->encoding & ENCODING_ENCRYPTED)
        print_text("  (encrypted)", YELLOW, coloured);
    if (attrs->encoding & ENCODING_COMPRESSED)
        print_text("  (compressed)", YELLOW, coloured);
    if (attrs->comment[0]) {
        print_text("  : ", DIM, coloured);
        print_text(attrs->comment, DIM, coloured);
    }
    putchar('\n');
}
