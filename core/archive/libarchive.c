#include "core/archive/libarchive.h"

#include "core/base/memory.h"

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
    TRY(os_open_library("archive", "13", &library, err));
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        TRY(os_find_function(library, functions[i].name, (char *)lib + functions[i].offset, err));
    return true;
}

bool libarchive_open(const struct context *context, struct libarchive **lib, struct error *err)
{
    struct libarchive loaded = {0};
    TRY(load(&loaded, err));
    /* Zip dates go through the local zone, and libarchive has no option to say otherwise. */
    loaded.locale = os_enter_utf8_locale(!context->local_time);
    if (!loaded.locale)
        return fail(err, ERR_UNSUPPORTED,
                    "archives need the locale C.UTF-8 or en_US.UTF-8, and neither is installed");
    *lib = xmemdup(&loaded, sizeof loaded);
    return true;
}

void libarchive_release(struct libarchive **lib)
{
    struct libarchive *self = *lib;
    if (!self)
        return;
    os_leave_locale(self->locale);
    free(self);
    *lib = NULL;
}

const char *libarchive_message(const struct libarchive *lib, struct archive *archive)
{
    const char *message = lib->error_string(archive);
    return message ? message : "the data is damaged or cut short";
}
