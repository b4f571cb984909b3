#!/usr/bin/env bats
# What `platter __complete` offers, and what each shell makes of it when Tab is pressed.

load helpers
load docs

COMPLETIONS=$TESTS_DIR/../completions

# offered WORD...: the whole words, on one line.
offered() {
    platter __complete "$@" | awk -F '\t' 'NR == 1 { stem = $0; next } { print stem $1 }' | paste -sd ' '
}

make_disks() {
    local name
    for name in 'My Files/read me' "it's \$(touch run) \`x\`!" s/Startup-Sequence Grüße; do
        make_file "tree/$name" 10
    done
    export PLATTER_NO_SYNC=1
    platter mkfs -t dos3 work.adf --from tree
    platter part hd.hdf init -s 8M
    platter part hd.hdf add DH0 -s 2M -L System --from tree
    platter part hd.hdf add Games -L Fun
}

@test "every command is offered, with every option of its help" {
    assert_equal "$(offered '')" "$(all_commands | xargs)"
    for command in $(all_commands); do
        assert_equal "$(offered "$command" - | tr ' ' '\n' | sort)" "$(options_of "$command" | sort)"
    done
}

@test "values of options" {
    assert_equal "$(offered mkfs -t mo)" mothfs
    assert_equal "$(offered mkfs --type=pf)" --type=pfs3
    assert_equal "$(offered cp -r --names '')" 'strict fit'
    assert_equal "$(offered mkfs -t mothfs -O a=1,)" a=1,layout=
    assert_equal "$(offered mkfs -L '')" ''
}

@test "every action of part, and its volumes" {
    run -2 platter part hd.hdf nonsense
    local actions=${output#*one of }
    assert_equal "$(offered part hd.hdf '')" "$(sed 's/, driver.*/ driver/; s/,//g' <<<"$actions")"
    assert_equal "$(offered part hd.hdf driver '')" "$(sed 's/^[^,]*, //; s/.*list, driver add/add/; s/, driver//g' <<<"$actions")"
    make_disks
    assert_equal "$(offered part hd.hdf set '')" 'DH0 Games'
}

@test "volumes and paths" {
    make_disks
    assert_equal "$(offered ls hd.hdf::)" 'hd.hdf::DH0: hd.hdf::Games:'
    assert_equal "$(offered fsck hd.hdf::sy)" hd.hdf::System:
    assert_equal "$(offered fsck hd.hdf::DH0:)" ''
    assert_equal "$(offered ls hd.hdf::1:S/)" hd.hdf::1:S/Startup-Sequence
    assert_equal "$(offered rm -i work.adf my)" 'My Files/'
    assert_equal "$(PLATTER_IMAGE=work.adf offered cp ::grÜ)" ::Grüße
    assert_equal "$(offered mkfs --from=work.adf::s)" --from=work.adf::s/
    assert_equal "$(offered ls work.adf::Grüße/)" ''
}

@test "the host's files are left to the shell" {
    for words in 'ls w' 'cp -i work.adf w' 'import -i work.adf w' 'export -i work.adf s w' \
        'fsck -i work.adf w' 'ls -i w' 'mkfs --from w' 'part w' 'part hd.hdf driver add w' 'nonsense w'; do
        # shellcheck disable=SC2086
        run -1 platter __complete $words
        assert_output ''
    done
}

@test "an image that is missing, locked, a pipe or no image offers nothing, at once" {
    need_tool flock timeout
    platter mkfs locked.adf
    platter mkdir locked.adf::s
    mkfifo pipe
    make_file noise 5000
    for image in missing locked.adf pipe noise; do
        run -0 flock locked.adf timeout 20 platter __complete ls "$image::"
        assert_output "$image::"
    done
}

# try_shell START-UP SHELL...: types lines at the real shell, on a terminal. A stand-in for platter
# records the words that each line came to.
try_shell() {
    need_tool script timeout "$2"
    make_disks
    mkdir bin
    cat >bin/platter <<'END'
#!/bin/sh
[ "$1" != __complete ] || exec "$PLATTER" "$@"
{ printf '<%s>' "$@" && echo; } >>"$HOME/recorded"
END
    chmod +x bin/platter
    # shellcheck disable=SC2016,SC2088
    local cases=(
        'imp\tx' '<import><x>'
        'ls --recu\tx' '<ls><--recursive><x>'
        'mkfs -t mot\t--names=f\tx' '<mkfs><-t><mothfs><--names=fit><x>'
        'mkfs -t mothfs -O l\tx' '<mkfs><-t><mothfs><-O><layout=x>'
        'part hd.h\tdr\tg\tx' '<part><hd.hdf><driver><get><x>'
        'ls --image=wo\tGr\tx' '<ls><--image=work.adf><Grüße><x>'
        'ls work.adf::s/sta\tx' '<ls><work.adf::s/Startup-Sequence><x>'
        'ls hd.hdf::D\tM\tr\tx' '<ls><hd.hdf::DH0:My Files/read me><x>'
        'ls work.adf::My\\ F\t\tx' '<ls><work.adf::My Files/read me><x>'
        "ls 'work.adf::My Files/r\\tx" '<ls><work.adf::My Files/read me><x>'
        'ls work.adf::i\tx' "<ls><work.adf::it's \$(touch run) \`x\`!><x>"
        'ls "work.adf::i\tx' "<ls><work.adf::it's \$(touch run) \`x\`!><x>"
        'ls ~/work.adf::Gr\tx' "<ls><$PWD/work.adf::Grüße><x>"
    ) at
    echo "$1" >keys
    for ((at = 0; at < ${#cases[@]}; at += 2)); do
        printf 'platter %b\n' "${cases[at]}" >>keys
        echo "${cases[at + 1]}" >>expected
    done
    echo exit >>keys
    env -u XDG_CONFIG_HOME -u XDG_DATA_HOME HOME="$PWD" PATH="$PWD/bin:$PATH" TERM=xterm LC_ALL=C.UTF-8 \
        timeout 60 script -qec "${*:2}" /dev/null <keys >screen 3>&-
    diff expected recorded
    assert [ ! -e run ]
}

@test "bash" {
    try_shell "source '$COMPLETIONS/platter.bash'" bash --norc -i
}

@test "zsh" {
    mkdir functions
    cp "$COMPLETIONS/platter.zsh" functions/_platter
    # shellcheck disable=SC2016
    try_shell 'fpath=(~/functions $fpath); autoload compinit; compinit -u -D' zsh -f -i
}

@test "fish" {
    mkdir -p .local/share/fish/generated_completions # or it starts to read every manual page
    try_shell "source '$COMPLETIONS/platter.fish'" fish -i
}
