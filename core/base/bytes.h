/* Unaligned integers of either byte order, and the arithmetic that goes with blocks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)
#define GIB (KIB * MIB)
#define TIB (KIB * GIB)

enum { SECTOR_SIZE = 512 };

static inline uint16_t get_be16(const uint8_t *at)
{
    return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint32_t get_be32(const uint8_t *at)
{
    return (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
}

static inline uint64_t get_be64(const uint8_t *at)
{
    return (uint64_t)get_be32(at) << 32 | get_be32(at + 4);
}

static inline void put_be16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

static inline void put_be32(uint8_t *at, uint32_t value)
{
    put_be16(at, (uint16_t)(value >> 16));
    put_be16(at + 2, (uint16_t)value);
}

static inline void put_be64(uint8_t *at, uint64_t value)
{
    put_be32(at, (uint32_t)(value >> 32));
    put_be32(at + 4, (uint32_t)value);
}

static inline uint16_t get_le16(const uint8_t *at)
{
    return (uint16_t)(at[1] << 8 | at[0]);
}

static inline uint32_t get_le32(const uint8_t *at)
{
    return (uint32_t)at[3] << 24 | (uint32_t)at[2] << 16 | (uint32_t)at[1] << 8 | at[0];
}

static inline uint64_t get_le64(const uint8_t *at)
{
    return (uint64_t)get_le32(at + 4) << 32 | get_le32(at);
}

static inline void put_le16(uint8_t *at, uint16_t value)
{
    at[1] = (uint8_t)(value >> 8);
    at[0] = (uint8_t)value;
}

static inline void put_le32(uint8_t *at, uint32_t value)
{
    put_le16(at + 2, (uint16_t)(value >> 16));
    put_le16(at, (uint16_t)value);
}

static inline void put_le64(uint8_t *at, uint64_t value)
{
    put_le32(at + 4, (uint32_t)(value >> 32));
    put_le32(at, (uint32_t)value);
}

static inline uint64_t divide_up(uint64_t value, uint64_t unit)
{
    return value / unit + (value % unit != 0);
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return divide_up(value, unit) * unit;
}

/* Whether `length` items from `first` lie below `end`, without overflow. */
static inline bool range_fits(uint64_t first, uint64_t length, uint64_t end)
{
    return first <= end && length <= end - first;
}

static inline bool all_zero(const uint8_t *bytes, size_t length)
{
    return length == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0);
}

/* The sum of `count` big-endian 32-bit words, modulo 2^32. */
uint32_t sum_be32(const uint8_t *bytes, size_t count);
