/* How one entry of a volume is shown: as a line of a long listing, or as JSON. */
#pragma once

#include "cmd/view/console.h"
#include "cmd/view/json.h"
#include "core/fs/volume.h"

/* Adds the entry's keys to an open object. `path` is exact. */
void entry_to_json(struct json *json, struct volume *volume, const struct node *node,
                   const char *path);
/* `shown` is the name to print. */
void print_long_entry(struct volume *volume, const struct node *node, const char *path,
                      const char *shown, int size_width, bool coloured);
enum colour entry_colour(const struct node *node);
