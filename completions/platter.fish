# Completion of platter for fish. The candidates come from `platter __complete`: see cmd/cli/complete.h.

function __platter_complete
    set -l words (commandline --current-process --tokenize --cut-at-cursor)
    set -l typed (commandline --current-token --cut-at-cursor)
    set -l program (string replace --regex -- '^~/' $HOME/ $words[1])
    set -l word (string unescape -- $typed)
    if set -l answer ($program __complete $words[2..] "$word" 2>/dev/null)
        string join \n -- $answer[1]$answer[2..]
    else
        # A command that has no completions of its own gets the host's files.
        complete --do-complete "__platter_files $typed"
    end
end

complete --command platter --no-files --arguments '(__platter_complete)'
