/* XXH64: for files that outlive a run, so it is the same on every host and in every version. */
#pragma once

#include <stddef.h>
#include <stdint.h>

uint64_t checksum64(uint64_t seed, const uint8_t *bytes, size_t length);
