/*
 * Checking the stated number of clusters against the volume. It says where the FAT ends and the
 * root's table begins, so a wrong one makes nonsense of every entry.
 */
#include "formats/fs/mcfs/internal.h"

#include <string.h>

enum {
    SLOT_LINKS = ENTRY_SIZE / LINK_SIZE,
    CLUSTER_SLOTS = CLUSTER_SIZE / ENTRY_SIZE,
    /* Below this, a link begins with a zero byte, which no name does. */
    MOST_SEARCHED = 1 << 24,
};

enum slot_look { LOOKS_BLANK, LOOKS_LIKE_LINKS, LOOKS_ODD, LOOKS_LIKE_END, LOOKS_LIKE_ENTRY };

static enum slot_look classify_slot(const uint8_t *bytes)
{
    static const struct mcfs any_volume = {.clusters = UINT32_MAX};
    if (all_zero(bytes + 1, ENTRY_SIZE - 1) && (bytes[0] == SLOT_EMPTY || bytes[0] == SLOT_END))
        return bytes[0] == SLOT_END ? LOOKS_LIKE_END : LOOKS_BLANK;
    size_t not_links = 0;
    for (size_t at = 0; at < ENTRY_SIZE; at += LINK_SIZE)
        not_links += get_be32(bytes + at) >= MOST_SEARCHED && get_be32(bytes + at) != LINK_END;
    if (not_links == 0)
        return LOOKS_LIKE_LINKS;
    struct entry entry;
    memcpy(entry.bytes, bytes, ENTRY_SIZE);
    /* One damaged link among free ones would pass for an empty file without dates. */
    return mcfs_entry_is_sound(&any_volume, &entry) &&
                   (not_links > 1 || mcfs_entry_first(&entry) != 0) &&
                   all_zero(bytes + ENTRY_PADDING, ENTRY_SIZE - ENTRY_PADDING)
               ? LOOKS_LIKE_ENTRY
               : LOOKS_ODD;
}

/* What the slot looks like with which the root would begin in a volume of that size. */
static enum slot_look classify_root_slot(struct dev *dev, uint64_t clusters)
{
    uint8_t bytes[ENTRY_SIZE];
    struct error ignored;
    return dev_read(dev, link_place(clusters), bytes, sizeof bytes, &ignored) ? classify_slot(bytes)
                                                                              : LOOKS_ODD;
}

static bool leads_to_next(struct dev *dev, uint64_t cluster)
{
    uint8_t link[LINK_SIZE];
    struct error ignored;
    return dev_read(dev, link_place(cluster), link, sizeof link, &ignored) &&
           get_be32(link) == cluster + 1;
}

/*
 * These two find the first entry or end mark, and give the size that would put the root's start
 * there; or 0. The first is cheap, and looks only at slots that are in step with `clusters`.
 */
static uint64_t find_table_near(struct dev *dev, uint64_t clusters)
{
    const uint64_t root_cluster = link_place(clusters) / CLUSTER_SIZE;
    if (clusters == 0 ||
        (root_cluster > 0 && !(leads_to_next(dev, 0) && leads_to_next(dev, root_cluster - 1))))
        return 0;
    uint64_t first = clusters;
    while (classify_root_slot(dev, first) < LOOKS_LIKE_END) {
        first += SLOT_LINKS;
        if (link_place(first) / CLUSTER_SIZE > root_cluster)
            return 0;
    }
    for (uint64_t at = clusters; at > SLOT_LINKS && first - at < CLUSTER_SLOTS * SLOT_LINKS;) {
        at -= SLOT_LINKS;
        if (classify_root_slot(dev, at) == LOOKS_LIKE_ENTRY)
            first = at;
    }
    return first;
}

static uint64_t find_table_anywhere(struct dev *dev)
{
    AUTO_FREE uint8_t *bytes = xmalloc(CLUSTER_SIZE + ENTRY_SIZE);
    struct error ignored;
    for (uint64_t start = 0; start < LESSER(dev->size, link_place(MOST_SEARCHED));
         start += CLUSTER_SIZE) {
        const size_t length = (size_t)LESSER(CLUSTER_SIZE + ENTRY_SIZE, dev->size - start);
        if (!dev_read(dev, start, bytes, length, &ignored))
            break;
        for (size_t at = start == 0 ? link_place(1) : 0;
             at < CLUSTER_SIZE && at + ENTRY_SIZE <= length; at += LINK_SIZE)
            if (bytes[at] != SLOT_EMPTY && classify_slot(bytes + at) >= LOOKS_LIKE_END)
                return (start + at - REGION_SIZE) / LINK_SIZE;
        if (!leads_to_next(dev, start / CLUSTER_SIZE))
            break;
    }
    return 0;
}

/*
 * Whether that slot holds links below `limit`. What is left of a short name can look like a link,
 * but a larger one.
 */
static bool has_links_below(struct dev *dev, uint64_t clusters, uint64_t limit)
{
    uint8_t bytes[ENTRY_SIZE];
    struct error ignored;
    TRY(dev_read(dev, link_place(clusters), bytes, sizeof bytes, &ignored));
    for (size_t at = 0; at < ENTRY_SIZE; at += LINK_SIZE)
        TRY(get_be32(bytes + at) < limit || get_be32(bytes + at) == LINK_END);
    return classify_slot(bytes) == LOOKS_LIKE_LINKS;
}

/* The table may begin with slots that are empty or damaged, but not with the FAT's end. */
static bool size_fits(struct dev *dev, uint64_t clusters, uint64_t table)
{
    const uint64_t room = dev->size / CLUSTER_SIZE;
    TRY(clusters > 0 && clusters <= table && (table - clusters) % SLOT_LINKS == 0);
    /* The first entry can lie far into the table, so the image's size is the tighter limit. */
    for (; clusters < table; clusters += SLOT_LINKS)
        TRY(!has_links_below(dev, clusters, clusters < room ? LESSER(table, room) : table));
    return true;
}

/*
 * Whether they differ in at most one hex digit, as after a flipped bit, or one broken block in a
 * world.
 */
static bool one_digit_differs(uint64_t a, uint64_t b)
{
    enum { DIGIT_BITS = 4, DIGIT_MASK = 0xF };
    uint64_t difference = a ^ b;
    while (difference != 0 && (difference & DIGIT_MASK) == 0)
        difference >>= DIGIT_BITS;
    return difference <= DIGIT_MASK;
}

/* Damaged links can look like an entry. They are not the root if a later one is out of step. */
static bool root_lies_beyond(struct dev *dev, uint64_t clusters, uint64_t table)
{
    return table < clusters && (clusters - table) % SLOT_LINKS != 0 &&
           find_table_near(dev, clusters) == clusters &&
           classify_root_slot(dev, clusters) == LOOKS_LIKE_ENTRY;
}

uint64_t mcfs_size_from_structure(struct dev *dev, uint64_t stated)
{
    const uint64_t room = dev->size / CLUSTER_SIZE;
    uint64_t table = find_table_near(dev, stated);
    if (table == 0)
        table = find_table_anywhere(dev);
    if (table == 0 || table > UINT32_MAX)
        return 0;
    /*
     * Both sizes fit if the table begins with empty slots. An empty slot that keeps old bytes
     * cannot be part of the FAT.
     */
    if (room < stated && size_fits(dev, room, table) &&
        classify_root_slot(dev, room) != LOOKS_BLANK)
        return room;
    if (size_fits(dev, stated, table))
        return stated;
    if (size_fits(dev, room, table) || root_lies_beyond(dev, room, table))
        return room;
    for (uint64_t size = table; stated > 0; size -= SLOT_LINKS) {
        if (one_digit_differs(size, stated))
            return size;
        if (size <= SLOT_LINKS || classify_root_slot(dev, size - SLOT_LINKS) != LOOKS_BLANK)
            break;
    }
    return table;
}
