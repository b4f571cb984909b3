#include "core/base/library.h"

#include "core/base/memory.h"

#include <dlfcn.h>
#include <string.h>

bool library_open(const char *files, void **library, struct error *err)
{
    AUTO_FREE char *list = xstrdup(files);
    char *rest = NULL;
    for (char *file = strtok_r(list, " ", &rest); file; file = strtok_r(NULL, " ", &rest)) {
        *library = dlopen(file, RTLD_LAZY | RTLD_LOCAL);
        if (*library)
            return true;
    }
    return fail(err, ERR_UNSUPPORTED, "this needs the library %s, which cannot be loaded: %s", list,
                dlerror());
}

bool library_symbol(void *library, const char *name, void *function, struct error *err)
{
    void *address = dlsym(library, name);
    if (!address)
        return fail(err, ERR_UNSUPPORTED, "a library is too old: it lacks %s", name);
    memcpy(function, &address, sizeof address);
    return true;
}
