/* Findings, and the queue of directories that gives them their paths. */
#include "core/base/text.h"
#include "core/check/lost_found.h"
#include "core/check/state.h"
#include "core/fs/names.h"

#include <string.h>

bool finding_is_lossy(const struct finding *finding)
{
    return finding->problem->kind == PROBLEM_LOSSY || finding->held_back;
}

static bool policy_allows(enum repair_policy policy, const struct problem *problem)
{
    if (problem->kind == PROBLEM_NOTE || problem->kind == PROBLEM_STUCK)
        return false;
    return policy >= (problem->kind == PROBLEM_LOSSY ? REPAIR_ALL : REPAIR_SAFE);
}

bool check_record(struct check *check, const struct problem *problem, uint64_t block,
                  const char *path, bool repairable, const char *message)
{
    /* The nth finding of a kind at one place is the same finding as the nth in an earlier pass. */
    const uint64_t place = hash_text(hash_text(block, problem->id), path ? path : "/");
    uint64_t earlier = 0;
    map_get(&check->reported, place, &earlier);
    map_put(&check->reported, place, earlier + 1);
    const uint64_t key = hash_bytes(place, &earlier, sizeof earlier);

    struct check_history *history = check->history;
    const bool held_back = history->held_back && map_get(history->held_back, key, NULL);
    const bool repair = repairable && !held_back && policy_allows(check->policy, problem);
    const bool may_cut = problem_is_error(problem) && !problem->cuts_nothing_off;
    check->repairs += repair;
    check->errors += problem_is_error(problem);
    check->errors_left += problem_is_error(problem) && !repair;
    check->cutting_errors += may_cut;
    check->cutting_errors_left += may_cut && !repair;
    history->blocks_may_be_cut_off |= may_cut;

    uint64_t position = history->result->findings.count;
    if (!map_get(&history->positions, key, &position)) {
        map_put(&history->positions, key, position);
        VEC_PUSH(&history->result->findings,
                 (struct finding){problem, block, path ? xstrdup(path) : NULL, xstrdup(message),
                                  .held_back = held_back, .key = key});
    }
    struct finding *finding = &history->result->findings.items[position];
    finding->repaired = repair;
    /*
     * The message says why the damage stays, or how it was repaired. That is known only once all
     * repairs are allowed.
     */
    if (check->policy == REPAIR_ALL && map_add(&history->final_messages, key)) {
        free(finding->message);
        finding->message = xstrdup(message);
    }
    return repair;
}

void check_result_add(struct check_result *result, enum core_problem problem, const char *path,
                      const char *message)
{
    VEC_PUSH(&result->findings, (struct finding){&core_problems[problem], NO_BLOCK,
                                                 path ? xstrdup(path) : NULL, xstrdup(message)});
}

/* A path deeper than any that we would write keeps only its end. */
char *check_current_path(const struct check *check)
{
    enum { LONGEST = 4096 };
    if (check->current_dir == NO_DIR && !check->at_entry)
        return NULL;
    char *path = xstrdup(check->at_entry ? check->entry : "");
    for (size_t at = check->current_dir; at != NO_DIR;) {
        AUTO_FREE char *below = path;
        const bool cut = strlen(below) > LONGEST;
        const char *name =
            at == LOST_DIR ? lost_found_name(check->volume) : check->dirs.items[at].name;
        path = path_join(cut ? "..." : name, below);
        at = cut || at == LOST_DIR ? NO_DIR : check->dirs.items[at].parent;
    }
    return path;
}

bool check_report(struct check *check, const struct problem *problem, uint64_t block,
                  const char *format, ...)
{
    AUTO_FREE char *message = NULL;
    FORMAT_ARGUMENTS(message, format);
    AUTO_FREE char *path = check_current_path(check);
    return check_record(check, problem, block, path, true, message);
}

bool check_found_errors(const struct check *check)
{
    return check->errors > 0;
}

bool check_found_cutting_damage(const struct check *check)
{
    return check->cutting_errors > 0;
}

bool check_ever_found_cutting_damage(const struct check *check)
{
    return check->history->blocks_may_be_cut_off;
}

size_t check_repairs_made(const struct check *check)
{
    return check->repairs;
}

bool check_is_quick(const struct check *check)
{
    return check->quick;
}

void check_queue_dir(struct check *check, uint64_t id, const char *name)
{
    map_put(&check->dir_positions, id, check->dirs.count);
    VEC_PUSH(&check->dirs, (struct known_dir){id, check->current_dir, xstrdup(name)});
}

bool check_next_dir(struct check *check, uint64_t *id, uint64_t *parent)
{
    check_at_volume(check);
    map_free(&check->names);
    if (check->next_dir == check->dirs.count)
        return false;
    check->current_dir = check->next_dir++;
    const struct known_dir *dir = &check->dirs.items[check->current_dir];
    *id = dir->id;
    if (parent)
        *parent = dir->parent < LOST_DIR ? check->dirs.items[dir->parent].id : NO_BLOCK;
    return true;
}

void check_at_entry(struct check *check, const char *name)
{
    check->at_entry = name != NULL;
    if (name)
        text_copy(check->entry, sizeof check->entry, name);
}

void check_at_dir(struct check *check, uint64_t id)
{
    uint64_t position = LOST_DIR;
    map_get(&check->dir_positions, id, &position);
    check->current_dir = (size_t)position;
    check->at_entry = false;
}

void check_at_volume(struct check *check)
{
    check->current_dir = NO_DIR;
    check->at_entry = false;
}

bool check_name_repeats(struct check *check, const char *name)
{
    return !map_add(&check->names, name_hash(&check->volume->fs->limits, check->current_dir, name));
}

void check_free(struct check *check)
{
    for (size_t i = 0; i < check->dirs.count; i++)
        free(check->dirs.items[i].name);
    for (size_t i = 0; i < check->claims.count; i++) {
        struct claims *claims = check->claims.items[i];
        bitset_free(&claims->owned);
        bitset_free(&claims->structures);
        bitset_free(&claims->shared);
        bitset_free(&claims->leaked);
        bitset_free(&claims->marked_free);
        free(claims->page_words);
        free(claims);
    }
    for (size_t i = 0; i < check->bent_pointers.count; i++)
        free(check->bent_pointers.items[i].path);
    free(check->bent_pointers.items);
    free(check->to_rescue.items);
    free(check->dirs.items);
    free(check->claims.items);
    free(check->orphans.items);
    bitset_free(&check->stored_images);
    map_free(&check->reported);
    map_free(&check->dir_positions);
    map_free(&check->names);
    volume_unmount(check->volume);
}
