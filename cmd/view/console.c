#include "cmd/view/console.h"

#include "core/base/text.h"
#include "core/base/units.h"

#include <string.h>

/* The progress bar appears only once a command has run for a while. */
enum { QUIET_MILLIS = 1000, REDRAW_MILLIS = 100 };

void console_clear_progress(struct console *console)
{
    if (console->bar_shown)
        fputs("\r\033[K", stderr);
    console->bar_shown = false;
}

/*
 * Punctuation only. A volume's root ends with a colon, so a message about it would begin with
 * "hd.hdf::DH0:: ", which reads as another location. One of the two colons is dropped.
 */
static void merge_colons(char *message)
{
    char *place_end = strstr(message, ": ");
    const char *separator = strstr(message, "::");
    if (place_end && separator && separator + 1 < place_end && place_end[-1] == ':')
        memmove(place_end, place_end + 1, strlen(place_end));
}

void console_notice(struct console *console, enum notice kind, const char *message)
{
    AUTO_FREE char *shown = text_escape(message);
    merge_colons(shown);
    console_clear_progress(console);
    if (kind == NOTICE_STEP) {
        fprintf(console->output_is_data ? stderr : stdout, "%s\n", shown);
        return;
    }
    fflush(stdout); /* keeps the order where both streams go to one place */
    fprintf(stderr, "platter: %s: %s%s\n", console->command,
            kind == NOTICE_WARNING ? "warning: " : "", shown);
}

int terminal_width(struct os_file *terminal)
{
    enum { USUAL_WIDTH = 80 };
    const int columns = os_terminal_columns(terminal);
    return columns > 0 ? columns : USUAL_WIDTH;
}

static void draw_progress(const struct console *console, double seconds)
{
    enum { WIDEST_BAR = 40, FIGURES_WIDTH = 52, MINUTE = 60 };
    static const char done_part[] = "========================================";
    const double rate = (double)console->done / seconds;
    const int width = terminal_width(os_standard_error());
    AUTO_FREE char *line = NULL;
    if (console->expected >= console->done) {
        const double share = (double)console->done / (double)console->expected;
        const uint64_t left = (uint64_t)((double)(console->expected - console->done) / rate + 0.5);
        const int bar = GREATER(0, LESSER(WIDEST_BAR, width - FIGURES_WIDTH));
        line =
            xasprintf("[%-*.*s] %3.0f%%  %s  %s/s  %ju:%02ju left", bar, (int)(share * bar),
                      done_part, share * 100, SIZE_TEXT(console->done), SIZE_TEXT((uint64_t)rate),
                      (uintmax_t)left / MINUTE, (uintmax_t)left % MINUTE);
    } else {
        line = xasprintf("%s  %s/s", SIZE_TEXT(console->done), SIZE_TEXT((uint64_t)rate));
    }
    fprintf(stderr, "\r%.*s\033[K", width - 1, line);
}

void console_progress(struct console *console, uint64_t done, uint64_t expected)
{
    const int64_t now = os_steady_millis();
    if (console->done == 0)
        console->started = now;
    console->done += done;
    console->expected += expected;
    if (now - console->started < QUIET_MILLIS || now - console->drawn_at < REDRAW_MILLIS)
        return;
    draw_progress(console, (double)(now - console->started) / 1000);
    console->drawn_at = now;
    console->bar_shown = true;
}

struct stamp_text date_to_show(const struct context *context, struct stamp date)
{
    return stamp_plain(context->local_time ? os_to_wall_clock(date) : date);
}

bool colour_wanted(void)
{
    const char *refused = os_environment("NO_COLOR");
    const char *terminal = os_environment("TERM");
    return !(refused && *refused) && !(terminal && strcmp(terminal, "dumb") == 0) &&
           os_is_terminal(os_standard_output());
}

int print_text(const char *text, enum colour colour, bool coloured)
{
    static const char *const codes[] = {
        [BOLD] = "1",    [DIM] = "2",     [RED] = "1;31", [GREEN] = "32",
        [YELLOW] = "33", [BLUE] = "1;34", [CYAN] = "36"};
    AUTO_FREE char *shown = text_escape(text);
    if (coloured && colour != PLAIN)
        printf("\033[%sm%s\033[0m", codes[colour], shown);
    else
        fputs(shown, stdout);
    return (int)utf8_count(shown);
}

bool flush_output(struct error *err)
{
    if (fflush(stdout) != 0)
        return fail_errno(err, "standard output");
    return !ferror(stdout) || fail(err, ERR_IO, "standard output: write error");
}
