/* What Minecraft does to the folder "region": it knows no journal, and saves chunks in place. */
#pragma once

#include "formats/container/anvil/site.h"

/* Of the first block of a layer; KIND_AIR where there is no chunk. */
uint8_t game_block(struct position chunk, int32_t y);
/* Fills layers with wool and saves the chunk, which is generated if it is missing. */
void game_build(struct position chunk, int32_t bottom, uint32_t layers, uint8_t colour);
