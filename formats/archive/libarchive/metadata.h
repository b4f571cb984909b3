/* How an entry's attributes travel in an archive: see platter-metadata(5). */
#pragma once

#include "core/archive/libarchive.h"
#include "core/tree/ends.h"

/*
 * Sets the attributes and link marks of an entry whose type is known. `acl` is room for its list.
 * Fails if a value makes no sense, having taken all the others.
 */
bool libarchive_read_metadata(const struct libarchive *lib, struct archive_entry *header,
                              struct entry *entry, acl_list *acl, struct error *err);

/* The mode, owner and date, which every format has a place for. */
void libarchive_write_basic_metadata(const struct libarchive *lib, const struct context *context,
                                     const struct entry *entry, struct archive_entry *header);
/* All the rest, for pax. */
void libarchive_write_pax_metadata(const struct libarchive *lib, const struct context *context,
                                   const struct entry *entry, struct archive_entry *header);
