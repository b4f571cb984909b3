#include "cmd/view/facts_view.h"

#include "cmd/view/console.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

void facts_to_json(struct json *json, const fact_list *facts)
{
    for (size_t i = 0; i < facts->count; i++) {
        const struct fact *fact = &facts->items[i];
        if (fact->kind == FACT_NUMBER)
            json_number(json, fact->key, fact->number);
        else if (fact->kind == FACT_FLAG)
            json_flag(json, fact->key, fact->number);
        else
            json_text(json, fact->key,
                      fact->kind == FACT_DATE ? stamp_iso(fact->date).text : fact->text);
    }
}

void print_field(const char *name, const char *format, ...)
{
    enum { NAME_WIDTH = 19 };
    AUTO_FREE char *value = NULL;
    FORMAT_ARGUMENTS(value, format);
    AUTO_FREE char *title = xasprintf("  %-*s ", NAME_WIDTH, name);
    for (char *at = title; *at; at++)
        *at = (char)(*at == '_' ? ' ' : at == title + 2 ? toupper((unsigned char)*at) : *at);
    print_text(title, DIM, colour_wanted());
    print_text(value, PLAIN, false);
    putchar('\n');
}

void print_facts(const struct context *context, const fact_list *facts)
{
    for (size_t i = 0; i < facts->count; i++) {
        const struct fact *fact = &facts->items[i];
        if (fact->kind == FACT_NUMBER)
            print_field(fact->key, "%" PRId64, fact->number);
        else if (fact->kind == FACT_FLAG)
            print_field(fact->key, "%s", fact->number ? "yes" : "no");
        else if (fact->kind == FACT_DATE)
            print_field(fact->key, "%s", date_to_show(context, fact->date).text);
        else
            print_field(strcmp(fact->key, "dos_type") == 0 ? "DOS type" : fact->key, "%s",
                        fact->text);
    }
}
