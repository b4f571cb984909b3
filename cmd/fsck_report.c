#include "cmd/fsck_report.h"

#include "cmd/console.h"
#include "cmd/json.h"
#include "core/base/text.h"

#include <inttypes.h>
#include <string.h>

const struct problem problem_no_file_system = {
    "no-file-system", PROBLEM_NOTE, "a partition holds no file system that platter can check"};
static const struct problem problem_unreadable = {"unreadable", PROBLEM_STUCK,
                                                  "the volume could not be checked"};

void verdict_free(struct verdict *verdict)
{
    check_result_free(&verdict->result);
    free(verdict->place);
    free(verdict->failure);
}

int verdict_status(const struct verdict *verdict)
{
    if (verdict->failure)
        return FSCK_UNREADABLE;
    if (verdict->result.errors_remain)
        return FSCK_DAMAGED;
    return verdict->result.repaired ? FSCK_REPAIRED : FSCK_CLEAN;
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
    enum problem_kind worst = PROBLEM_NOTE;
    for (size_t i = 0; i < result->findings.count; i++)
        if (!result->findings.items[i].repaired)
            worst = GREATER(worst, result->findings.items[i].problem->kind);
    if (worst == PROBLEM_STUCK)
        return "; not all can be repaired, so copy the files out with 'platter cp -r'";
    return worst == PROBLEM_LOSSY
               ? "; 'platter fsck -y' repairs, but may lose data (--undo keeps a way back)"
               : "; 'platter fsck -p' repairs without loss";
}

void print_verdict(const struct verdict *verdict, bool dry_run)
{
    const struct check_result *result = &verdict->result;
    const bool coloured = result->findings.count > 0 && colour_wanted();
    uint64_t left = 0;
    uint64_t repaired = 0;
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct finding *finding = &result->findings.items[i];
        print_finding(verdict->place, finding, coloured);
        repaired += finding->repaired;
        left += !finding->repaired && problem_is_error(finding->problem);
    }
    if (left + repaired == 0)
        return;
    print_text(verdict->place, BOLD, coloured);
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
    json_flag(json, "lossy", finding->problem->kind == PROBLEM_LOSSY);
    json_close(json, '}');
}

void print_verdict_json(const struct verdict *verdict, const char *image)
{
    static const char *const statuses[] = {[FSCK_CLEAN] = "clean",
                                           [FSCK_REPAIRED] = "repaired",
                                           [FSCK_DAMAGED] = "damaged",
                                           [FSCK_UNREADABLE] = "unreadable"};
    struct json json = {0};
    json_open(&json, NULL, '{');
    json_text(&json, "image", image);
    json_number(&json, "volume", verdict->volume);
    if (verdict->name && *verdict->name)
        json_text(&json, "name", verdict->name);
    json_text(&json, "status", statuses[verdict_status(verdict)]);
    json_open(&json, "problems", '[');
    for (size_t i = 0; i < verdict->result.findings.count; i++)
        finding_to_json(&json, &verdict->result.findings.items[i]);
    if (verdict->failure)
        finding_to_json(&json,
                        &(struct finding){&problem_unreadable, NO_BLOCK, NULL, verdict->failure});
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
    print_problem("any", &problem_unreadable);
    for (const struct driver *const *driver = registry->drivers; *driver; driver++)
        print_problem_table((*driver)->name, (*driver)->problems);
    for (const struct table_driver *const *table = registry->tables; *table; table++)
        print_problem_table((*table)->name, (*table)->problems);
}
