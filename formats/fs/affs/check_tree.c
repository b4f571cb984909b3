/* Checking directories, their hash chains, and the headers in them. */
#include "core/base/text.h"
#include "formats/fs/affs/checker.h"

/* The directory that is being walked. */
struct dir_walk {
    struct affs_checker *checker;
    uint32_t dir;
    struct map records;    /* what its cache should hold */
    bool entries_in_doubt; /* they are damaged, or about to change */
    bool unsorted;
};

static void dir_walk_free(struct dir_walk *walk)
{
    map_free(&walk->records);
}

void affs_note_broken_chain(struct affs_checker *checker, uint32_t dir, uint32_t slot)
{
    (void)map_add(&checker->broken_chains, pair_of(dir, slot));
}

void affs_queue_dir(struct affs_checker *checker, uint32_t number, const char *name)
{
    (void)map_add(&checker->dirs, number);
    check_queue_dir(checker->check, number, name);
}

void affs_queue_for_adoption(struct affs_checker *checker, const struct block *header, uint32_t dir)
{
    struct node node = {.id = header->number, .entry = header->number, .parent = dir};
    struct latin1_text name = affs_name(checker->vol, header);
    if (bcpl_overruns(name))
        name.length = bcpl_length_to_nul(name);
    bcpl_to_utf8(name, node.name, sizeof node.name);
    node.type = block_subtype(header) == SUBTYPE_DIR ? NODE_DIR : NODE_FILE;
    (void)map_add(&checker->to_adopt, header->number);
    check_orphan(checker->check, &node);
}

/* `text` lies in `block`. */
static bool check_comment_length(struct affs_checker *checker, struct block *block,
                                 struct latin1_text text, struct error *err)
{
    if (!bcpl_overruns(text) || !REPORT(checker, AFFS_COMMENT, block->number,
                                        "its comment claims %u characters, where %zu fit",
                                        bcpl_stated_length(text), text.length))
        return true;
    block->bytes[text.bytes - 1 - block->bytes] = bcpl_length_to_nul(text);
    if (checker->vol->longnames && affs_kind(block) == BLOCK_ENTRY)
        block_set(block, AT_COMMENT_BLOCK, 0);
    return affs_write(checker->vol, block, err);
}

bool affs_check_comment(struct affs_checker *checker, struct block *header, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block block;
    TRY(check_comment_length(checker, header, affs_inline_comment(vol, header), err));
    const uint32_t number = affs_comment_block(vol, header);
    if (number == 0)
        return true;
    TRY(affs_peek(vol, number, &block, err));
    if (affs_kind(&block) == BLOCK_COMMENT && affs_owner(&block) == header->number &&
        claim_structure(checker->claims, number, 1)) {
        TRY(affs_check_sum(checker, &block, err));
        return check_comment_length(checker, &block, bcpl_get(block.bytes + AT_BODY, COMMENT_MAX),
                                    err);
    }
    if (!REPORT(checker, AFFS_COMMENT_BLOCK, header->number,
                "block %" PRIu32 " does not hold its comment, which is lost", number))
        return true;
    block_set(header, AT_COMMENT_BLOCK, 0);
    return affs_write(vol, header, err);
}

static void check_date(struct affs_checker *checker, const struct block *header)
{
    const struct datestamp date = block_get_date(header, affs_date_offset(checker->vol, header));
    if (date.minutes >= MINUTES_PER_DAY || date.ticks >= TICKS_PER_MINUTE)
        REPORT(checker, AFFS_DATE, header->number,
               "its date has %" PRIu32 " minutes and %" PRIu32 " ticks", date.minutes, date.ticks);
}

static bool check_soft_link(struct affs_checker *checker, struct block *header, struct error *err)
{
    const size_t length = affs_link_target(checker->vol, header).length;
    if (length < (size_t)checker->vol->table_size * LONG_SIZE ||
        !REPORT(checker, AFFS_SOFT_LINK, header->number, "its target runs past its field"))
        return true;
    header->bytes[AT_BODY + length - 1] = 0;
    return affs_write(checker->vol, header, err);
}

bool affs_check_object(struct affs_checker *checker, struct block *header, struct error *err)
{
    const int32_t subtype = block_subtype(header);
    TRY(affs_check_comment(checker, header, err));
    check_date(checker, header);
    if (subtype == SUBTYPE_SOFT_LINK)
        return check_soft_link(checker, header, err);
    if (subtype_is_hard_link(subtype)) {
        VEC_PUSH(&checker->links, header->number);
        return true;
    }
    if (block_get(header, AT_NEXT_LINK) != 0)
        VEC_PUSH(&checker->originals, header->number);
    if (subtype == SUBTYPE_FILE)
        return affs_check_file(checker, header, err);
    char name[NAME_SIZE];
    affs_name_text(checker->vol, header, name);
    affs_queue_dir(checker, header->number, name);
    return true;
}

/* With a wrong fixed field, a block is a header only if its parent and name fit this chain. */
static bool restore_fixed_field(const struct dir_walk *walk, uint32_t slot, struct block *header)
{
    const struct affs *vol = walk->checker->vol;
    return block_get(header, AT_PARENT) == walk->dir && affs_slot(vol, header) == slot &&
           affs_restore_fixed_field(vol, header);
}

static bool report_break(struct dir_walk *walk, uint32_t number, bool *cut, struct error *err)
{
    struct affs_checker *checker = walk->checker;
    struct error cause;
    struct block header;
    char name[NAME_SIZE];
    bool named = false;
    if (affs_check_number(checker->vol, number, &cause)) {
        error_set(&cause, ERR_DAMAGED, "block %" PRIu32 " is not a header", number);
        VEC_PUSH(&checker->lost_headers, pair_of(number, walk->dir));
    }
    affs_start_header(checker->vol, number, SUBTYPE_FILE, &header);
    TRY(affs_fill_from_cache(checker->vol, walk->dir, &header, &named, err));
    affs_name_text(checker->vol, &header, name);
    check_at_entry(checker->check, named ? name : NULL);
    *cut = REPORT(checker, AFFS_CHAIN_BROKEN, number, "an entry may be lost: %s", cause.message);
    return true;
}

/* At damage, a chain ends for this pass, or is cut on the disk if that repair is granted. */
enum chain_step { ENTRY_FOLLOWS, CHAIN_ENDS, CHAIN_IS_CUT };

/* Reads the block that a chain points to, and claims it if it is the next entry. */
static bool follow_pointer(struct dir_walk *walk, uint32_t slot, uint32_t number,
                           struct block *header, enum chain_step *step, struct error *err)
{
    struct affs_checker *checker = walk->checker;
    char name[NAME_SIZE];
    bool cut = false;
    TRY(affs_peek(checker->vol, number, header, err));
    const bool fixed_field_restored = restore_fixed_field(walk, slot, header);
    check_at_entry(checker->check, NULL);
    if (claimed_by_structure(checker->claims, number)) {
        cut = REPORT(checker, AFFS_CHAIN_LOOP, number,
                     "a hash chain leads to block %" PRIu32 ", which has been met before", number);
    } else if (affs_kind(header) != BLOCK_ENTRY) {
        TRY(report_break(walk, number, &cut, err));
    } else if (affs_is_stray(checker->vol, walk->dir, slot, header)) {
        cut = REPORT(checker, AFFS_CHAIN_STRAY, number,
                     "a hash chain leads to block %" PRIu32 ", which belongs elsewhere", number);
    } else {
        *step = ENTRY_FOLLOWS;
        (void)claim_structure(checker->claims, number, 1);
        affs_name_text(checker->vol, header, name);
        check_at_entry(checker->check, name);
        return !fixed_field_restored ||
               !REPORT(checker, AFFS_HEADER_FIELD, number, "its header has a wrong type or key") ||
               affs_write(checker->vol, header, err);
    }
    *step = cut ? CHAIN_IS_CUT : CHAIN_ENDS;
    walk->entries_in_doubt = true;
    affs_note_broken_chain(checker, walk->dir, slot);
    return true;
}

/* True if the entry is to be taken out of its chain and entered afresh. */
static bool check_name(struct affs_checker *checker, const struct block *header, uint32_t slot)
{
    const struct affs *vol = checker->vol;
    const struct latin1_text name = affs_name(vol, header);
    char text[NAME_SIZE];
    if (name.length == 0 || bcpl_overruns(name) ||
        amiga_name_has_separator(name.bytes, name.length))
        return REPORT(checker, AFFS_NAME, header->number,
                      "the name in block %" PRIu32 " is empty, too long, or holds : or /",
                      header->number);
    if (affs_slot(vol, header) != slot)
        return REPORT(checker, AFFS_HASH_SLOT, header->number,
                      "it is in hash chain %" PRIu32 ", but its name belongs in %" PRIu32, slot,
                      affs_slot(vol, header));
    affs_name_text(vol, header, text);
    return check_name_repeats(checker->check, text) &&
           REPORT(checker, AFFS_DUPLICATE_NAME, header->number, "another entry has this name");
}

static bool check_entry(struct dir_walk *walk, uint32_t slot, struct block *header,
                        struct error *err)
{
    struct affs_checker *checker = walk->checker;
    if (!block_sum_ok(header))
        affs_note_broken_chain(checker, walk->dir, slot);
    if (!block_sum_ok(header) && block_subtype(header) == SUBTYPE_DIR)
        affs_note_broken_chain(checker, header->number, EVERY_SLOT);
    TRY(affs_check_sum(checker, header, err));
    if (affs_owner(header) != walk->dir &&
        REPORT(checker, AFFS_PARENT, header->number,
               "its parent is given as block %" PRIu32 ", not %" PRIu32, affs_owner(header),
               walk->dir)) {
        block_set(header, AT_PARENT, walk->dir);
        TRY(affs_write(checker->vol, header, err));
    }
    TRY(affs_check_object(checker, header, err));
    affs_expect_record(checker->vol, header, &walk->records);
    return true;
}

static bool check_chain(struct dir_walk *walk, uint32_t slot, uint32_t number, struct error *err)
{
    struct affs_checker *checker = walk->checker;
    struct block header;
    uint32_t holder = walk->dir;
    int offset = hash_slot_offset(slot);
    for (uint32_t last = 0; number != 0; number = block_get(&header, AT_NEXT_IN_CHAIN)) {
        enum chain_step step = CHAIN_ENDS;
        TRY(follow_pointer(walk, slot, number, &header, &step, err));
        if (step != ENTRY_FOLLOWS)
            return step == CHAIN_ENDS || affs_patch(checker->vol, holder, offset, 0, err);
        TRY(check_entry(walk, slot, &header, err));
        walk->unsorted |= number < last;
        last = number;
        /* Moving it would erase the evidence that its name is wrong. */
        if (header.checksum != CHECKSUM_DOUBTFUL && check_name(checker, &header, slot)) {
            TRY(affs_patch(checker->vol, holder, offset, block_get(&header, AT_NEXT_IN_CHAIN),
                           err));
            affs_queue_for_adoption(checker, &header, walk->dir);
            walk->entries_in_doubt = true;
        } else {
            holder = number;
            offset = AT_NEXT_IN_CHAIN;
        }
    }
    return true;
}

static bool check_dir(struct affs_checker *checker, uint32_t number, struct error *err)
{
    AUTO(dir_walk_free) struct dir_walk walk = {checker, number};
    struct block dir;
    TRY(progress(checker->vol->fs.context, 0, err));
    TRY(affs_read(checker->vol, number, &dir, err));
    for (uint32_t slot = 0; slot < checker->vol->table_size; slot++)
        TRY(check_chain(&walk, slot, block_get(&dir, hash_slot_offset(slot)), err));
    check_at_entry(checker->check, NULL);
    if (walk.unsorted)
        REPORT(checker, AFFS_CHAIN_ORDER, number, "its hash chains are not in block order");
    /* The cache may be all that knows the name of a lost entry, so it waits for the next pass. */
    walk.entries_in_doubt |= map_get(&checker->broken_chains, pair_of(number, EVERY_SLOT), NULL);
    return affs_check_cache(checker, number, walk.entries_in_doubt ? NULL : &walk.records, err);
}

bool affs_check_dirs(struct affs_checker *checker, struct error *err)
{
    for (uint64_t id = 0; check_next_dir(checker->check, &id, NULL);)
        TRY(check_dir(checker, (uint32_t)id, err));
    return true;
}
