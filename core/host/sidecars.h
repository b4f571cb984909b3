/* Finds the sidecars of a host directory: NAME.uaem, and WinUAE's database. */
#pragma once

#include "core/host/listing.h"

#define DATABASE_NAME "_UAEFSDB.___"

/* Whether the file holds what a NAME.uaem does, and nothing else. */
bool sidecar_parses(const struct context *context, struct os_file *directory, const char *name);

/* Both take a list that is sorted by host name, and describe the items that have a sidecar. */

/* Looks among the items themselves, and marks those that are sidecars. */
void sidecars_apply(const struct context *context, struct os_file *directory, listing *list);
/* Looks beside the only item. */
void sidecars_look_up(const struct context *context, struct os_file *directory, listing *list);
