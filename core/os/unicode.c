#include "core/os/unicode.h"

#include "core/os/os.h"

#include <string.h>
#include <utf8proc.h>

static bool has_combining_accent(const char *text)
{
    return strpbrk(text, "\xCC\xCD") != NULL; /* the lead bytes of U+0300 to U+037F */
}

/* `function` names one of utf8proc's normal forms. Without the library, the text stays as it is. */
static char *normal_form(const char *function, const char *text)
{
    struct error ignored;
    void *library = NULL;
    __typeof__(utf8proc_NFC) *convert = NULL;
    char *converted = NULL;
    if (os_open_library("utf8proc", "2 3", &library, &ignored) &&
        os_find_function(library, function, &convert, &ignored))
        converted = (char *)convert((const utf8proc_uint8_t *)text);
    return converted ? converted : xstrdup(text);
}

char *text_compose(const char *text)
{
    return has_combining_accent(text) ? normal_form("utf8proc_NFC", text) : xstrdup(text);
}

char *text_fold(const char *text)
{
    return normal_form("utf8proc_NFKC_Casefold", text);
}
