/* Messages, the progress bar and colour. */
#pragma once

#include "core/base/context.h"
#include "core/os/os.h"

#include <stdio.h>

struct console {
    const char *command;
    bool output_is_data; /* then -v prints on standard error */

    uint64_t done, expected;
    int64_t started, drawn_at; /* by os_steady_millis */
    bool bar_shown;
};

/* These two show what the callbacks of a context are given. */
void console_notice(struct console *console, enum notice kind, const char *message);
void console_progress(struct console *console, uint64_t done, uint64_t expected);
void console_clear_progress(struct console *console);

/* In the local zone if the user asked for that. */
struct stamp_text date_to_show(const struct context *context, struct stamp date);

enum colour { PLAIN, BOLD, DIM, RED, GREEN, YELLOW, BLUE, CYAN };

/* Whether standard output takes colour. */
bool colour_wanted(void);
/* Prints text from an image, with control characters escaped. Returns its width in columns. */
int print_text(const char *text, enum colour colour, bool coloured);
/* In columns; 80 if unknown. */
int terminal_width(struct os_file *terminal);
bool flush_output(struct error *err);
