#include "core/fs/format.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/dev/overlay.h"

#include <string.h>

bool format_plan_start(const struct context *context, const char *type, struct format_plan *plan,
                       struct error *err)
{
    AUTO_FREE char *known = NULL;
    *plan = (struct format_plan){.request.context = context};
    for (const struct driver *const *driver = context->registry->drivers; *driver; driver++) {
        for (const struct fs_type *each = (*driver)->types; each->name; each++) {
            if (text_same_caseless(each->name, type)) {
                plan->driver = *driver;
                plan->request.type = each;
                return true;
            }
            if (strchr(each->name, '+') == strrchr(each->name, '+'))
                text_append(&known, ", ", "%s", each->name);
        }
    }
    return fail(err, ERR_USAGE, "unknown type '%s'; the types are %s", type,
                known ? known : "none");
}

static bool has_any_suffix(const char *path, const char *suffixes)
{
    AUTO_FREE char *list = xstrdup(suffixes);
    char *rest = NULL;
    for (char *each = strtok_r(list, " ", &rest); each; each = strtok_r(NULL, " ", &rest))
        if (text_ends_with(path, each))
            return true;
    return false;
}

const struct fs_type *format_type_for(const struct context *context, const char *image_path)
{
    AUTO_FREE char *inner = xstrdup(image_path);
    if (has_any_suffix(inner, ".gz .xz"))
        *strrchr(inner, '.') = '\0';
    for (const struct driver *const *driver = context->registry->drivers; *driver; driver++)
        for (const struct fs_type *type = (*driver)->types; type->name; type++)
            if (type->suffixes && has_any_suffix(inner, type->suffixes))
                return type;
    return NULL;
}

const struct fs_type *format_type_with_id(const struct context *context, uint32_t dos_type)
{
    for (const struct driver *const *driver = context->registry->drivers; *driver; driver++)
        for (const struct fs_type *type = (*driver)->types; dos_type != 0 && type->name; type++)
            if (type->dos_type == dos_type)
                return type;
    return NULL;
}

static bool set_option(struct format_plan *plan, char *pair, struct error *err)
{
    char *equals = strchr(pair, '=');
    if (!equals)
        return fail(err, ERR_USAGE, "the option '%s' needs a value, as in %s=VALUE", pair, pair);
    *equals = '\0';
    AUTO_FREE char *known = NULL;
    const struct fs_option *options = plan->driver->options;
    for (size_t i = 0; options && options[i].key; i++) {
        if (strcmp(options[i].key, pair) == 0) {
            plan->request.options[i] = equals + 1;
            return true;
        }
        text_append(&known, ", ", "%s", options[i].key);
    }
    return fail(err, ERR_USAGE, "%s has no option '%s'; it has %s", plan->request.type->name, pair,
                known ? known : "none");
}

bool format_plan_options(struct format_plan *plan, const char *text, struct error *err)
{
    char *list = xstrdup(text);
    char *rest = NULL;
    VEC_PUSH(&plan->option_text, list);
    for (char *pair = strtok_r(list, ",", &rest); pair; pair = strtok_r(NULL, ",", &rest))
        TRY(set_option(plan, pair, err));
    return true;
}

void format_plan_free(struct format_plan *plan)
{
    free(plan->request.former_bad_blocks.items);
    string_list_free(&plan->option_text);
}

bool format_option_integer(const struct format_request *request, const struct fs_option *options,
                           size_t index, int64_t least, int64_t most, int64_t *value,
                           struct error *err)
{
    const char *text = request->options[index];
    return !text || parse_integer(options[index].key, text, least, most, value, err);
}

bool format_volume(const struct format_plan *plan, struct dev *dev, struct error *err)
{
    TRY(dev_zero(dev, 0, LESSER(dev->size, SIGNATURE_AREA), err));
    return plan->driver->format(dev, &plan->request, err);
}

bool format_try_in_memory(const struct format_plan *plan, struct error *err)
{
    const struct context muted = context_muted(plan->request.context);
    struct format_request request = plan->request;
    request.context = &muted;
    request.former_bad_blocks = (extent_list){0};
    memset(request.options, 0, sizeof request.options);
    AUTO(dev_release) struct dev *blank = dev_blank(8 * MIB);
    AUTO(dev_release) struct dev *scratch = overlay_open(blank);
    return plan->driver->format(scratch, &request, err);
}
