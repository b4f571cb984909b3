/* Reading and damaging the image of a case. Places are offsets in bytes. */
#pragma once

#include "tests/planted/support/files.h"

/* The file that is damaged, checked and repaired. A suite's sample sets it. */
extern const char *image;

uint32_t peek_be32(int64_t at);
uint32_t peek_le32(int64_t at);
/* In hexadecimal. */
const char *peek(int64_t at, size_t length);
/* The first place, at or after `from` and within 2 MiB, that holds these bytes. */
int64_t search(const char *bytes, int64_t from);

void poke_bytes(int64_t at, struct bytes bytes);
/* `hex` may hold blanks. */
void poke(int64_t at, const char *hex);
void poke_be32(int64_t at, int64_t number);
void poke_le32(int64_t at, int64_t number);
void zero_sectors(int64_t at, size_t count);
void resize_image(int64_t size);
