#compdef platter
# Completion of platter for zsh. The candidates come from `platter __complete`: see cmd/cli/complete.h.

local answer stem line ending typed=$PREFIX
local -a lines whole partial
local folding='m:{[:lower:][:upper:]}={[:upper:][:lower:]}'

[[ $compstate[quote] == \' ]] || typed=${(Q)${typed//(#b)(\\?|[\'\"])/\\${match[1][-1]}}}
if ! answer=$(${(Q)~words[1]} __complete "${(@Q)words[2,CURRENT-1]}" "$typed" 2>/dev/null); then
    compset -P 1 '--*='
    _files
    return
fi

lines=("${(@f)answer}")
stem=$lines[1]
[[ -z $stem ]] || compset -P "*[$stem[-1]]"
for line in "${(@)lines[2,-1]}"; do
    ending=${line%%$'\t'*}
    line=${${ending//\\/\\\\}//:/\\:}${${line#"$ending"}/$'\t'/:}
    if [[ $ending == *[/:=] ]]; then
        partial+=($line)
    else
        whole+=($line)
    fi
done
[[ $typed == -* ]] && folding=
_describe -t values platter whole -M "$folding" -- partial -M "$folding" -S ''
