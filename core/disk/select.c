/* Choosing a volume as the user named it. */
#include "core/base/text.h"
#include "core/disk/disk.h"
#include "core/fs/names.h"

#include <string.h>

typedef VEC(const struct disk_volume *) candidate_list;

void disk_label_of(const struct disk *disk, const struct disk_volume *volume,
                   char label[LABEL_SIZE])
{
    const struct context muted = context_muted(disk->context);
    struct disk quiet = *disk;
    struct error ignored;
    struct fs_info info = {0};
    AUTO(volume_release) struct volume *mounted = NULL;
    quiet.context = &muted;
    if (disk_mount(&quiet, volume, MOUNT_READ, "", &mounted, &ignored))
        volume_describe(mounted, &info, &ignored);
    free(info.facts.items);
    text_copy(label, LABEL_SIZE, info.label);
}

static char *describe_all(const struct disk *disk, const candidate_list *candidates)
{
    char *text = NULL;
    for (size_t i = 0; i < candidates->count; i++) {
        const struct disk_volume *volume = candidates->items[i];
        char label[LABEL_SIZE];
        disk_label_of(disk, volume, label);
        text_append(&text, ", ", "%u", volume->number);
        if (volume->partition.name[0])
            text_append(&text, " ", "%s", volume->partition.name);
        if (label[0])
            text_append(&text, " ", "\"%s\"", label);
    }
    return text ? text : xstrdup("none");
}

enum criterion { ANY, BY_NUMBER, BY_NAME, BY_LABEL };

static bool fits(const struct disk *disk, const struct disk_volume *volume,
                 enum criterion criterion, const char *name)
{
    static const struct limits any_case = {.folding = FOLD_LATIN1};
    char label[LABEL_SIZE];
    if (criterion == BY_NUMBER)
        return strtoull(name, NULL, 10) == volume->number;
    if (criterion == BY_NAME)
        return names_equal(&any_case, volume->partition.name, name);
    if (criterion == BY_LABEL)
        disk_label_of(disk, volume, label);
    return criterion == ANY || names_equal(&any_case, label, name);
}

static void gather(const struct disk *disk, bool secondary, enum criterion criterion,
                   const char *name, candidate_list *candidates)
{
    for (size_t i = 0; i < disk->volumes.count; i++) {
        const struct disk_volume *volume = &disk->volumes.items[i];
        if (secondary == (volume->partitioned && disk->tables.items[volume->table].secondary) &&
            fits(disk, volume, criterion, name))
            VEC_PUSH(candidates, volume);
    }
}

static bool explain_no_choice(const struct disk *disk, const char *name, candidate_list *candidates,
                              struct error *err)
{
    const bool ambiguous = candidates->count > 1;
    if (!ambiguous)
        gather(disk, false, ANY, NULL, candidates);
    if (!ambiguous || !name)
        gather(disk, true, ANY, NULL, candidates);
    AUTO_FREE char *list = describe_all(disk, candidates);
    if (disk->volumes.count == 0)
        error_set(err, ERR_NOT_FOUND, "the disk has no partitions");
    else if (!name)
        error_set(err, ERR_NOT_FOUND, "there are several volumes; name one, as in ::1:PATH, of %s",
                  list);
    else if (ambiguous)
        error_set(err, ERR_NOT_FOUND, "'%s' is ambiguous; use the number of one of %s", name, list);
    else
        error_set(err, ERR_NOT_FOUND, "no volume '%s'; the volumes are %s", name, list);
    for (size_t i = 0; i < disk->tables.count; i++)
        if (disk->tables.items[i].damage)
            error_append(err, "the partition table is damaged (%s)", disk->tables.items[i].damage);
    return false;
}

bool disk_select(const struct disk *disk, const char *name, const struct disk_volume **volume,
                 struct error *err)
{
    AUTO_FREE candidate_list candidates = {0};
    const bool numeric = name && !name[strspn(name, "0123456789")];
    for (int secondary = 0; secondary <= 1 && candidates.count == 0; secondary++) {
        if (name)
            gather(disk, secondary, numeric ? BY_NUMBER : BY_NAME, name, &candidates);
        if (candidates.count == 0 && !numeric)
            gather(disk, secondary, name ? BY_LABEL : ANY, name, &candidates);
    }
    if (candidates.count != 1)
        return explain_no_choice(disk, name, &candidates, err);
    *volume = candidates.items[0];
    return true;
}
