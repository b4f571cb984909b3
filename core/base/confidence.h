/* How sure a probe is that some bytes are in its format. */
#pragma once

enum confidence {
    MATCH_NONE,
    MATCH_WEAK,    /* a magic number alone, or the remains of a damaged structure */
    MATCH_LIKELY,  /* a sound structure, where the format has no magic number */
    MATCH_CERTAIN, /* a magic number and a sound structure */
};
