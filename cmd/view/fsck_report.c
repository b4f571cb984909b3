#include "cmd/view/fsck_report.h"

#include "cmd/view/console.h"
#include "cmd/view/json.h"
#include "core/base/text.h"
#include "core/disk/table.h"

#include <inttypes.h>
#include <string.h>

static const struct problem problem_unreadable = {"unreadable", PROBLEM_STUCK,
                                                  "the volume could not be checked"};

int fsck_status(const struct check_outcome *outcome)
{
    if (outcome->failure)
        return FSCK_UNREADABLE;
    if (outcome->result.errors_remain)
        return FSCK_DAMAGED;
    return outcome->result.repaired ? FSCK_REPAIRED : FSCK_CLEAN;
}

static void print_finding(const char *place, const struct finding *finding, bool coloured)
{
    const bool error = problem_is_error(finding->problem);
    print_text(place, BOLD, coloured);
    print_text(finding->path ? finding->path : "", BOLD, coloured);
    fputs(finding->path && *finding->path ? ": " : " ", stdout);
    print_text(finding->repaired ? "repaired"
               : error           ? "error"
                                 : "note",
               finding->repaired ? GREEN
               : error           ? RED
                                 : DIM,
               coloured);
    fputs(": ", stdout);
    print_text(finding->message, PLAIN, coloured);
    printf(" [%s]\n", finding->problem->id);
}

static const char *advice(const struct check_result *result)
{
    bool lossy = false;
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct finding *finding = &result->findings.items[i];
        if (finding->repaired)
            continue;
        if (finding->problem == &problem_journal_rejected)
            return "; once the files are checked, 'platter fsck --discard-journal' sets it aside";
        if (finding->problem == &problem_file_system_destroyed)
            return "";
        if (finding->problem->kind == PROBLEM_STUCK)
            return "; not all can be repaired, so copy the files out with 'platter cp -r'";
        lossy |= finding_is_lossy(finding);
    }
    return lossy ? "; 'platter fsck -y' repairs, but may lose data (it keeps a way back)"
                 : "; 'platter fsck -p' repairs without loss";
}

/* As one word for a shell; the caller frees it. */
static char *shell_word(const char *text)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
                                "+,-./:@_";
    if (!text[strspn(text, plain)])
        return xstrdup(text);
    char *word = xstrdup("");
    for (size_t length; text[length = strcspn(text, "'")]; text += length + 1) {
        AUTO_FREE char *so_far = word;
        word = xasprintf("%s%.*s'\\''", so_far, (int)length, text);
    }
    AUTO_FREE char *so_far = word;
    return xasprintf("'%s%s'", so_far, text);
}

void print_restore_command(const struct context *context, const char *undo_file, const char *image)
{
    AUTO_FREE char *file_word = shell_word(undo_file);
    AUTO_FREE char *image_word = shell_word(image);
    notify(context, NOTICE_INFO, "to take this back: platter fsck --restore %s %s%s", file_word,
           image[0] == '-' ? "-- " : "", image_word);
}

void print_outcome(const struct check_outcome *outcome, bool dry_run)
{
    const struct check_result *result = &outcome->result;
    const bool coloured = result->findings.count > 0 && colour_wanted();
    uint64_t left = 0;
    uint64_t repaired = 0;
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct finding *finding = &result->findings.items[i];
        print_finding(outcome->place, finding, coloured);
        repaired += finding->repaired;
        left += !finding->repaired && problem_is_error(finding->problem);
    }
    if (left + repaired == 0)
        return;
    print_text(outcome->place, BOLD, coloured);
    if (repaired > 0)
        printf(" %" PRIu64 " problem%s %srepaired%s", repaired, plural(repaired),
               dry_run ? "would be " : "", left ? "," : "");
    if (left > 0)
        printf(" %" PRIu64 " error%s%s%s", left, plural(left), repaired ? " left" : "",
               advice(result));
    putchar('\n');
}

static void finding_to_json(struct json *json, const struct finding *finding)
{
    json_open(json, NULL, '{');
    json_text(json, "id", finding->problem->id);
    json_text(json, "severity", problem_is_error(finding->problem) ? "error" : "note");
    if (finding->block == NO_BLOCK)
        json_text(json, "block", NULL);
    else
        json_number(json, "block", (int64_t)finding->block);
    json_text(json, "path", finding->path);
    json_text(json, "message", finding->message);
    json_flag(json, "repaired", finding->repaired);
    json_flag(json, "lossy", finding_is_lossy(finding));
    json_close(json, '}');
}

void print_outcome_json(const struct check_outcome *outcome, const char *image)
{
    static const char *const statuses[] = {[FSCK_CLEAN] = "clean",
                                           [FSCK_REPAIRED] = "repaired",
                                           [FSCK_DAMAGED] = "damaged",
                                           [FSCK_UNREADABLE] = "unreadable"};
    struct json json = {0};
    json_open(&json, NULL, '{');
    json_text(&json, "image", image);
    json_number(&json, "volume", outcome->volume);
    if (outcome->name && *outcome->name)
        json_text(&json, "name", outcome->name);
    json_text(&json, "status", statuses[fsck_status(outcome)]);
    json_open(&json, "problems", '[');
    for (size_t i = 0; i < outcome->result.findings.count; i++)
        finding_to_json(&json, &outcome->result.findings.items[i]);
    if (outcome->failure)
        finding_to_json(&json,
                        &(struct finding){&problem_unreadable, NO_BLOCK, NULL, outcome->failure});
    json_close(&json, ']');
    json_close(&json, '}');
}

static void print_problem(const char *format, const struct problem *problem)
{
    static const char *const kinds[] = {
        [PROBLEM_NOTE] = "note",      [PROBLEM_TIDY] = "note, -p",   [PROBLEM_WASTE] = "error, -p",
        [PROBLEM_SAFE] = "error, -p", [PROBLEM_LOSSY] = "error, -y", [PROBLEM_STUCK] = "error"};
    printf("%-7s %-26s %-10s %s\n", format, problem->id, kinds[problem->kind], problem->summary);
}

static void print_problem_table(const char *format, const struct problem *problems)
{
    for (; problems->id; problems++)
        print_problem(format, problems);
}

void print_problems(const struct registry *registry)
{
    print_problem_table("any", core_problems);
    print_problem("any", &problem_no_file_system);
    print_problem("any", &problem_file_system_destroyed);
    print_problem("any", &problem_journal_rejected);
    print_problem("any", &problem_unreadable);
    for (const struct driver *const *driver = registry->drivers; *driver; driver++)
        print_problem_table((*driver)->name, (*driver)->problems);
    for (const struct table_driver *const *table = registry->tables; *table; table++)
        print_problem_table((*table)->name, (*table)->problems);
}
