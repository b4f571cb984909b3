/* Unicode's normal forms, from a library that is loaded on first use. */
#pragma once

/* A copy with decomposed accents composed (NFC). */
char *text_compose(const char *text);
/* A copy that is the same for texts that differ only in case or in how accents are composed. */
char *text_fold(const char *text);
