#include "core/archive/libarchive.h"

#include "core/base/library.h"
#include "core/base/memory.h"

#include <time.h>

static bool load(struct libarchive *lib, struct error *err)
{
    static const struct {
        const char *name;
        size_t offset;
    } functions[] = {
#define LOCATE(name) {"archive_" #name, offsetof(struct libarchive, name)},
        LIBARCHIVE_FUNCTIONS(LOCATE)
#undef LOCATE
    };
    void *library = NULL;
    TRY(library_open(LIBRARY_FILE("archive", "13"), &library, err));
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        TRY(library_symbol(library, functions[i].name, (char *)lib + functions[i].offset, err));
    return true;
}

static bool use_utf8(struct libarchive *lib, struct error *err)
{
    static const char *const names[] = {"C.UTF-8", "en_US.UTF-8", "UTF-8"};
    for (size_t i = 0; i < COUNT_OF(names) && !lib->locale; i++)
        lib->locale = newlocale(LC_CTYPE_MASK, names[i], (locale_t)0);
    if (!lib->locale)
        return fail(err, ERR_UNSUPPORTED,
                    "archives need the locale C.UTF-8 or en_US.UTF-8, and neither is installed");
    lib->outer_locale = uselocale(lib->locale);
    return true;
}

/* Zip dates go through the local zone, and there is no option to say otherwise. */
static void use_utc(struct libarchive *lib)
{
    const char *zone = getenv("TZ");
    lib->outer_zone = zone ? xstrdup(zone) : NULL;
    lib->zone_changed = true;
    setenv("TZ", "UTC0", true);
    tzset();
}

bool libarchive_open(const struct context *context, struct libarchive **lib, struct error *err)
{
    struct libarchive loaded = {0};
    TRY(load(&loaded, err));
    TRY(use_utf8(&loaded, err));
    if (!context->local_time)
        use_utc(&loaded);
    *lib = xmemdup(&loaded, sizeof loaded);
    return true;
}

void libarchive_release(struct libarchive **lib)
{
    struct libarchive *self = *lib;
    if (!self)
        return;
    uselocale(self->outer_locale);
    freelocale(self->locale);
    if (self->outer_zone)
        setenv("TZ", self->outer_zone, true);
    else if (self->zone_changed)
        unsetenv("TZ");
    if (self->zone_changed)
        tzset();
    free(self->outer_zone);
    free(self);
    *lib = NULL;
}

const char *libarchive_message(const struct libarchive *lib, struct archive *archive)
{
    const char *message = lib->error_string(archive);
    return message ? message : "the data is damaged or cut short";
}
