#include "cmd/cli/copy_args.h"

static void copy_values(const struct args *args, const char *name, string_list *values)
{
    size_t position = 0;
    for (const char *value = NULL; (value = args_next_value(args, name, &position)) != NULL;)
        VEC_PUSH(values, xstrdup(value));
}

bool read_copy_settings(const struct args *args, struct copy_settings *settings, struct error *err)
{
    static const char *const name_rules[] = {"strict", "fit", NULL};
    static const char *const sidecar_rules[] = {
        [SIDECARS_READ] = "auto", [SIDECARS_NONE] = "none", [SIDECARS_UAEM] = "uaem", NULL};
    int fit = 0;
    int sidecars = SIDECARS_READ;
    TRY(args_choice(args, "names", name_rules, &fit, err));
    TRY(args_choice(args, "meta", sidecar_rules, &sidecars, err));
    *settings = (struct copy_settings){
        .overwrite = args_flag(args, "no-clobber") ? OVERWRITE_NEVER
                     : args_flag(args, "update")   ? OVERWRITE_OLDER
                                                   : OVERWRITE_ALWAYS,
        .sidecars = (enum sidecars)sidecars,
        .dereference = args_flag(args, "dereference"),
        .fit_names = fit,
    };
    copy_values(args, "exclude", &settings->excluded);
    return true;
}

bool read_volume_settings(struct session *session, struct volume_settings *settings,
                          struct error *err)
{
    const struct args *args = &session->args;
    TRY(read_copy_settings(args, &settings->copy, err));
    copy_values(args, "option", &settings->options);
    settings->label = args_value(args, "label");
    settings->boot_file = args_value(args, "boot");
    size_t position = 0;
    for (const char *from = NULL; (from = args_next_value(args, "from", &position)) != NULL;) {
        VEC_PUSH(&settings->sources, (struct fill_source){is_location(from) ? NULL : from});
        if (is_location(from))
            TRY(session_parse(session, from, BARE_IS_LOCATION,
                              &VEC_LAST(&settings->sources).location, err));
    }
    return true;
}

bool start_transfer(struct session *session, struct transfer *transfer, struct error *err)
{
    AUTO(copy_settings_free) struct copy_settings settings = {0};
    TRY(read_copy_settings(&session->args, &settings, err));
    transfer_start(&session->workspace, &settings, transfer);
    return true;
}

bool open_destination(struct session *session, const char *operand, enum bare_operand bare,
                      unsigned flags, struct destination *destination, struct error *err)
{
    struct volume_path at;
    return session_open_path(session, operand, bare, IMAGE_WRITE, &at, err) &&
           destination_in_volume(&at, flags, destination, err);
}

bool open_destination_anywhere(struct session *session, const char *operand, unsigned flags,
                               struct destination *destination, struct error *err)
{
    return is_location(operand)
               ? open_destination(session, operand, BARE_IS_PATH, flags, destination, err)
               : destination_on_host(operand, destination, err);
}
