/*
 * `platter __complete WORD...`, which the scripts in completions/ call. The words are those after
 * the program's name, unquoted, and the last is the one being typed.
 *
 * Status 1 asks the shell to offer the host's files. Otherwise the first line is the start of the
 * last word that stays as typed, and each further line is an ending, perhaps with a tab and a
 * description. After an ending in '/', ':' or '=' the word goes on.
 */
#pragma once

int complete_words(int count, char **words);
