/*
 * The headers of LHA archives, levels 0 to 3. We read them ourselves, since liblhasa puts names in
 * lower case, drops comments, resolves ".." and cannot tell a damaged header from the end.
 */
#pragma once

#include "core/archive/stream.h"
#include "core/fs/attrs.h"

enum { LHA_METHOD_LENGTH = 5 };

struct lha_header {
    char *path;   /* NULL at the end of the archive */
    char *target; /* NULL except for a symbolic link */
    bool directory;
    char method[LHA_METHOD_LENGTH + 1];
    uint32_t packed_size, size;
    uint16_t crc;
    struct attrs attrs;
};

bool lha_header_begins(const uint8_t *bytes, size_t length);
/* At the end of the archive, this drains the stream. */
bool lha_header_read(struct stream *stream, struct lha_header *header, struct error *err);
void lha_header_clear(struct lha_header *header);
