/* Checking names and other text against a volume's limits. */
#pragma once

#include "core/fs/driver.h"

/* Turns into capitals the letters whose case the volume ignores. */
void name_fold(enum case_folding folding, char *name);
bool names_equal(const struct limits *limits, const char *a, const char *b);
/* Equal names have the same hash. */
uint64_t name_hash(const struct limits *limits, uint64_t seed, const char *name);

/* The name as the volume would store it, in `stored`; or ERR_NAME with the reason. */
bool name_prepare(const struct limits *limits, const char *name, char stored[NAME_SIZE],
                  struct error *err);
/* A name that the volume can hold, made from any: LONGNA~1.TXT for `number` 1. */
void name_fit(const struct limits *limits, const char *name, uint32_t number,
              char fitted[NAME_SIZE]);

/*
 * As name_prepare, for other text: `what` is "comment", say, and `most` its limit. `out` has room
 * for `size`.
 */
bool text_prepare(const struct limits *limits, const char *what, const char *text, uint32_t most,
                  char *out, size_t size, struct error *err);
bool label_prepare(const struct limits *limits, const char *label, char stored[LABEL_SIZE],
                   struct error *err);
