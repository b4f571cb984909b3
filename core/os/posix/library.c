/* Shared libraries, and the locale that they run in. */
#include "core/os/os.h"

#include <dlfcn.h>
#include <locale.h>
#include <string.h>
#include <time.h>

#ifdef __APPLE__
#include <xlocale.h>
#define FILE_NAME "lib%s.%s.dylib"
#else
#define FILE_NAME "lib%s.so.%s"
#endif

bool os_open_library(const char *name, const char *versions, void **library, struct error *err)
{
    AUTO_FREE char *list = xstrdup(versions);
    char *rest = NULL;
    for (char *each = strtok_r(list, " ", &rest); each; each = strtok_r(NULL, " ", &rest)) {
        AUTO_FREE char *file = xasprintf(FILE_NAME, name, each);
        *library = dlopen(file, RTLD_LAZY | RTLD_LOCAL);
        if (*library)
            return true;
    }
    /* strtok_r has cut the list after its first version. */
    return fail(err, ERR_UNSUPPORTED,
                "this needs the library " FILE_NAME ", which cannot be loaded: %s", name, list,
                dlerror());
}

bool os_find_function(void *library, const char *name, void *function, struct error *err)
{
    void *address = dlsym(library, name);
    if (!address)
        return fail(err, ERR_UNSUPPORTED, "a library is too old: it lacks %s", name);
    memcpy(function, &address, sizeof address);
    return true;
}

struct os_locale {
    locale_t own, outer;
    bool zone_changed;
    char *outer_zone;
};

struct os_locale *os_enter_utf8_locale(bool utc)
{
    static const char *const names[] = {"C.UTF-8", "en_US.UTF-8", "UTF-8"};
    locale_t own = (locale_t)0;
    for (size_t i = 0; i < COUNT_OF(names) && !own; i++)
        own = newlocale(LC_CTYPE_MASK, names[i], (locale_t)0);
    if (!own)
        return NULL;
    const char *zone = utc ? getenv("TZ") : NULL;
    struct os_locale *locale = xmalloc(sizeof *locale);
    *locale = (struct os_locale){own, uselocale(own), utc, zone ? xstrdup(zone) : NULL};
    if (utc) {
        setenv("TZ", "UTC0", true);
        tzset();
    }
    return locale;
}

void os_leave_locale(struct os_locale *locale)
{
    uselocale(locale->outer);
    freelocale(locale->own);
    if (locale->outer_zone)
        setenv("TZ", locale->outer_zone, true);
    else if (locale->zone_changed)
        unsetenv("TZ");
    if (locale->zone_changed)
        tzset();
    free(locale->outer_zone);
    free(locale);
}
