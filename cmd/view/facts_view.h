/* Printing what a driver has to say about a volume or a partition. */
#pragma once

#include "cmd/view/json.h"
#include "core/fs/driver.h"

void facts_to_json(struct json *json, const fact_list *facts);
void print_facts(const struct context *context, const fact_list *facts);
/* One line of the same form: "  Block size   512". */
void print_field(const char *name, const char *format, ...) PRINTF_LIKE(2, 3);
