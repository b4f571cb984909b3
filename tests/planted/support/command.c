#include "tests/planted/support/command.h"

#include "core/base/text.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>

extern char **environ; /* NOLINT(readability-redundant-declaration): not every host declares it */

static const char *last_printed = "";
static struct bytes last_output;

static void redirect(posix_spawn_file_actions_t *actions, int fd, const char *path, int flags)
{
    ASSERT_EQUAL(posix_spawn_file_actions_addopen(actions, fd, path, flags, S_IRUSR | S_IWUSR), 0);
}

int platter_run(const char *const *words)
{
    const char *program = getenv("PLATTER");
    if (!program)
        FAIL("PLATTER does not name the program");
    AUTO(string_list_free) string_list arguments = {0};
    AUTO_FREE char *line = xstrdup("platter");
    VEC_PUSH(&arguments, xstrdup(program));
    for (; *words; words++) {
        VEC_PUSH(&arguments, xstrdup(*words));
        text_append(&line, " ", "%s", *words);
    }
    VEC_PUSH(&arguments, NULL);
    unit_doing("%s, or what follows it", line);

    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    int status = 0;
    ASSERT_EQUAL(posix_spawn_file_actions_init(&actions), 0);
    redirect(&actions, 0, "/dev/null", O_RDONLY);
    redirect(&actions, 1, "stdout", O_WRONLY | O_CREAT | O_TRUNC);
    redirect(&actions, 2, "stderr", O_WRONLY | O_CREAT | O_TRUNC);
    ASSERT_EQUAL(posix_spawn(&child, program, &actions, NULL, arguments.items, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    ASSERT(waitpid(child, &status, 0) == child && WIFEXITED(status));
    last_output = read_file("stdout");
    last_printed = text("%s%s", (char *)last_output.data, (char *)read_file("stderr").data);
    return WEXITSTATUS(status);
}

const char *printed(void)
{
    return last_printed;
}

static _Noreturn void fail_with_output(const char *complaint)
{
    for (const char *line = last_printed; *line; line += strspn(line, "\n")) {
        const size_t length = strcspn(line, "\n");
        unit_remark("| %.*s", (int)length, line);
        line += length;
    }
    FAIL("%s", complaint);
}

struct bytes platter_expecting(int status, const char *const *words)
{
    const int actual = platter_run(words);
    if (actual != status)
        fail_with_output(text("the status is %d, not %d", actual, status));
    return last_output;
}

void assert_says(const char *part)
{
    if (!strstr(last_printed, part))
        fail_with_output(text("the output lacks: %s", part));
}

void refute_says(const char *part)
{
    if (strstr(last_printed, part))
        fail_with_output(text("the output has: %s", part));
}

void assert_line(const char *line)
{
    if (count_lines(last_printed, text("%s\n", line)) == 0)
        fail_with_output(text("no line is: %s", line));
}

size_t count_lines(const char *lines, const char *prefix)
{
    size_t count = 0;
    for (; *(lines += strspn(lines, "\n")); lines += strcspn(lines, "\n"))
        count += strncmp(lines, prefix, strlen(prefix)) == 0;
    return count;
}

const char *json_value(const char *json, const char *key)
{
    const char *label = text("\"%s\":", key);
    const char *value = strstr(json, label);
    if (!value)
        fail_with_output(text("there is no %s", label));
    value += strlen(label);
    const bool quoted = *value == '"';
    return text("%.*s", (int)strcspn(value + quoted, quoted ? "\"" : ",}"), value + quoted);
}
