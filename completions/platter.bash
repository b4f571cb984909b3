# Completion of platter for bash. The candidates come from `platter __complete`: see cmd/cli/complete.h.

# Splits the line before the cursor into the caller's `words`, without their quoting. COMP_WORDS
# will not do, because it is split at colons too. Readline replaces only the last $1 characters:
# `kept` is how much of the last word comes before those, and `quote` the quote that is still open.
_platter_split() {
    local line=${COMP_LINE:0:COMP_POINT} word='' begun='' at char
    local replaced=$((${#line} - $1))
    for ((at = 0; at < ${#line}; at++)); do
        char=${line:at:1}
        if [[ $char == "\\" && $quote != "'" ]]; then
            at=$((at + 1))
            char=${line:at:1}
            [[ -z $quote || $char == [\$\`\"\\] ]] || word+="\\"
            word+=$char begun=yes
        elif [[ $char == "$quote" ]]; then
            quote=''
        elif [[ -z $quote && $char == [\'\"] ]]; then
            quote=$char begun=yes
        elif [[ -z $quote && $char == [[:space:]] ]]; then
            [[ -z $begun ]] || words+=("$word")
            word='' begun=''
        else
            word+=$char begun=yes
        fi
        ((at >= replaced)) || kept=${#word}
    done
    words+=("$word")
}

# Quotes the caller's `text`. Names come from an image, so none may be able to run a command.
_platter_quote() {
    local special
    case $quote in
    "'") text=${text//\'/\'\\\'\'} ;;
    '"')
        for special in "\\" '"' '$' '`'; do
            text=${text//"$special"/\\$special}
        done
        text=${text//\!/\"\\\!\"}
        ;;
    *) printf -v text %q "$text" ;;
    esac
    # Readline closes the quote, unless it seems to be closed already.
    [[ $text != *"$quote" ]] || text+=$quote
}

_platter() {
    local words=() kept=0 quote='' answer stem ending text
    COMPREPLY=()
    _platter_split "${#2}"
    if ! answer=$("${1/#\~\//$HOME/}" __complete "${words[@]:1}" 2>/dev/null); then
        compopt -o default 2>/dev/null
        return 0
    fi
    {
        IFS= read -r stem
        while IFS= read -r ending; do
            ending=${ending%%$'\t'*}
            text=$stem$ending
            text=${text:kept}
            _platter_quote
            COMPREPLY+=("$text")
            [[ $ending != *[/:=] ]] || compopt -o nospace 2>/dev/null
        done
    } <<<"$answer"
    return 0
}

complete -F _platter platter
