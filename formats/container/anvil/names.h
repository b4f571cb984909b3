/* The files of a region folder: their names, and opening ones that we did not make. */
#pragma once

#include "core/os/os.h"
#include "formats/container/anvil/site.h"

struct position anvil_region_of(struct position chunk);
size_t anvil_slot_of(struct position chunk);
struct position anvil_chunk_in(struct position region, size_t slot);

/* The caller frees these. */
char *anvil_region_file_name(struct position region);
char *anvil_external_file_name(struct position chunk);

bool anvil_parse_region_file_name(const char *name, struct position *region);
/* Whether it is either of the two. */
bool anvil_is_chunk_file_name(const char *name);
struct position anvil_region_of_file(const char *name);

/* Exactly `count` decimal numbers, each after any one character but for the first. */
bool anvil_parse_numbers(const char *text, size_t count, int64_t *numbers);

/* Sorted. A folder that does not exist is empty. */
bool anvil_list_folder(const char *path, string_list *names, struct error *err);
/* For reading. `file` is NULL if there is none. Anything but a regular file is refused. */
bool anvil_open_world_file(const char *path, struct os_file **file, uint64_t *size,
                           struct error *err);
