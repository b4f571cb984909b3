#include "tests/planted/support/verdicts.h"

#include <unistd.h>

static struct bytes remembered;

const char *inside(const char *path)
{
    return text("%s::%s", image, path);
}

const char *fact(const char *key)
{
    return json_value((char *)PLATTER(0, "info", "--json", image).data, key);
}

struct bytes contents(const char *path)
{
    return PLATTER(0, "cat", inside(path));
}

void remember(void)
{
    remembered = snapshot(image);
}

void assert_unchanged(void)
{
    ASSERT(same_bytes(snapshot(image), remembered));
    ASSERT(access(text("%s-journal", image), F_OK) != 0);
}

void assert_refused(int status, const char *part, const char *const *words)
{
    remember();
    platter_expecting(status, words);
    assert_says(part);
    ASSERT_EQUAL(count_lines(printed(), ""), 1);
    assert_unchanged();
}

void assert_write_refused(const char *part)
{
    assert_refused(1, part, WORDS("mkdir", inside("new")));
}

void assert_holds(void)
{
    make_folder("got");
    PLATTER(0, "cp", "-r", inside("."), "got");
    assert_same_tree("want", "got");
    remove_all("got");
}

void assert_file(const char *path, const char *host_file)
{
    ASSERT(same_bytes(contents(path), read_file(host_file)));
}

void assert_clean(void)
{
    PLATTER(0, "fsck", image);
}

static void assert_found(const char *id, int status)
{
    remember();
    PLATTER(status, "fsck", "--json", image);
    assert_says(text("\"id\":\"%s\"", id));
    assert_unchanged();
}

void assert_problem(const char *id)
{
    assert_found(id, 4);
}

void assert_note(const char *id)
{
    assert_found(id, 0);
}

const char *blamed_for(const char *id)
{
    const char *member = text("\"id\":\"%s\"", id);
    const char *paths = NULL;
    PLATTER(4, "fsck", "--json", image);
    assert_says(member);
    for (const char *at = printed(); (at = strstr(at, member)) != NULL; at++)
        paths = paths ? text("%s\n%s", paths, json_value(at, "path")) : json_value(at, "path");
    return paths;
}

void assert_not_preened(void)
{
    PLATTER(4, "fsck", "-p", image);
}

void assert_repairs(const char *id, const char *option)
{
    assert_problem(id);
    PLATTER(1, "fsck", option, image);
    assert_clean();
}

void preens(const char *id)
{
    assert_repairs(id, "-p");
    assert_holds();
}

void repairs(const char *id)
{
    assert_repairs(id, "-y");
    assert_holds();
}
