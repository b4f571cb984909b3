#!/usr/bin/env bats
# What all commands share: dispatch, options, locations, messages and statuses.

load helpers

sample() {
    platter mkfs -L Sample work.adf
    echo hello | platter cp - work.adf::hello
}

@test "every command explains itself" {
    local commands command
    commands=$(platter --help | awk '/^Commands:/ { on = 1; next } on && !NF { exit } on { print $1 }')
    assert [ "$(wc -w <<<"$commands")" -ge 15 ]
    for command in $commands; do
        run -0 platter "$command" --help
        assert_line --index 0 --partial "Usage: platter $command "
        assert_equal "$(platter help "$command")" "$output"
    done
    run -0 platter --version
    assert_output --regexp '^platter [0-9]+\.[0-9]+'
}

@test "mistakes in the command line are status 2, with a suggestion" {
    run -2 platter
    run -2 platter mkfss x.adf
    assert_output --partial "did you mean 'mkfs'?"
    run -2 platter dir x.adf
    assert_output --partial "did you mean 'ls'?"
    run -2 platter x.adf ls
    assert_output --partial "the command comes first"
    run -2 platter ls --jsno x.adf
    assert_output --partial "did you mean --json?"
    run -2 platter ls -Z x.adf
    assert_output --partial "unknown option -Z"
    run -2 platter mkfs x.adf -t
    assert_output --partial "--type needs a value"
    run -2 platter ls --json=yes x.adf
    assert_output --partial "takes no value"
    run -2 platter cp --names=short a x.adf::
    assert_output --partial "--names takes strict or fit, not 'short'"
    run -2 platter import one
    assert_output --partial "missing operand"
    run -2 platter export a b c
    assert_output --partial "too many operands"
    run -2 platter ls
    run -2 platter ls ''
    run -2 env SOURCE_DATE_EPOCH=soon platter mkfs x.adf
    assert [ ! -e x.adf ]
}

@test "the name that the program is called by chooses the command" {
    ln -s "$PLATTER" platter-ls
    ln -s "$PLATTER" mkfs.fsfs
    ln -s "$PLATTER" fsck.fsfs
    ./mkfs.fsfs -s 1M disk.img
    platter mkdir disk.img::dir
    assert_equal "$(platter info --json disk.img | jq -r .type)" fsfs
    assert_equal "$(./platter-ls disk.img)" dir
    ./fsck.fsfs -a -f disk.img
    run -16 ./fsck.fsfs --nonsense disk.img
}

@test "the image comes from the operand, -i or the environment, and options go anywhere" {
    sample
    assert_equal "$(platter cat work.adf::/HELLO)" hello
    assert_equal "$(platter cat ::hello -i work.adf)" hello
    assert_equal "$(platter cat -i work.adf hello)" hello
    assert_equal "$(PLATTER_IMAGE=work.adf platter cat ::hello)" hello
    assert_equal "$(PLATTER_IMAGE=none.adf POSIXLY_CORRECT=1 platter cat ::hello -i work.adf)" hello
    assert_equal "$(PLATTER_IMAGE=none.adf platter ls work.adf)" hello
    assert_equal "$(platter ls -i work.adf)" hello
    run -2 platter cat ::hello
    assert_output --partial "no image"
}

@test "a volume is named by number or label, and @@ counts only before a size" {
    sample
    assert_equal "$(platter cat work.adf::1:hello)" hello
    assert_equal "$(platter cat work.adf::SAMPLE:./hello)" hello
    run -1 platter cat work.adf::Other:hello
    assert_output --partial "no volume 'Other'; the volumes are 1 \"Sample\""
    head -c 1M /dev/zero | cat - work.adf >"a@@b.img"
    assert_equal "$(platter cat a@@b.img@@1M::hello)" hello
    assert_equal "$(platter cat a@@b.img@@2048s::hello)" hello
    run -1 platter ls a@@b.img@@9M::
    assert_output --partial "past the end"
}

@test "a forgotten :: destroys nothing" {
    sample
    platter mkfs other.adf
    echo game >game
    assert_refused 2 "did you mean 'work.adf::'?" work.adf platter cp game work.adf
    assert_refused 2 "not a place in an image" work.adf platter rm work.adf
    assert_refused 2 "not a place in an image" work.adf platter mv work.adf::hello work.adf
    assert_refused 1 "root" work.adf platter rm -rf work.adf::
    assert_refused 1 "root" work.adf platter mv work.adf::/ work.adf::x
    assert_refused 1 "refusing to overwrite" work.adf platter cp work.adf::hello work.adf
    assert_refused 1 "work.adf" work.adf platter cp -f work.adf::hello work.adf
    assert_refused 1 "refusing to overwrite" work.adf platter export work.adf:: work.adf
    assert_refused 1 "write other.adf:: to copy into it" other.adf platter cp work.adf::hello other.adf
    assert_refused 1 "refusing to overwrite a disk image" other.adf platter export work.adf other.adf
    assert_refused 1 "is the image" work.adf sh -c 'platter cat work.adf::hello >>work.adf'
    platter cp -f work.adf::hello other.adf
    assert_equal "$(cat other.adf)" hello
}

@test "what is no image is refused with its cause" {
    seq 100000 >numbers
    mkdir folder
    assert_refused 1 "no file system" numbers platter ls numbers
    assert_refused 1 "no file system" numbers platter mkdir numbers::x
    run -1 platter ls missing.adf
    assert_output --partial "missing.adf: No such file"
    run -1 platter info folder
    assert_output --partial "folder"
}

@test "closed or full standard streams harm no image and are noticed" {
    sample
    platter mkdir work.adf::a <&- >&- 2>&-
    assert_clean work.adf
    run -1 sh -c 'platter ls work.adf >/dev/full'
    assert_output --partial "standard output: No space left"
    run -1 sh -c 'platter cat work.adf::hello >/dev/full'
    assert_refused 1 "standard output" work.adf sh -c 'platter mkdir -v work.adf::b >/dev/full'
}

@test "a pipe that closes early ends the command in silence" {
    make_file big 700000
    platter mkfs work.adf
    platter cp big work.adf::
    run -0 sh -c 'platter cat work.adf::big | head -c 1 >/dev/null'
    assert_output ""
}

@test "control characters from an image never reach the terminal, and JSON stays valid" {
    platter mkfs -L $'a\e[2Jb' work.adf
    echo x | platter cp - work.adf::$'two\nlines\e"\\'
    assert_equal "$(platter ls work.adf)" $'two\\x0alines\\x1b"\\'
    assert_equal "$(platter ls --json work.adf | jq -r .path)" $'two\nlines\e"\\'
    run -0 platter info work.adf
    assert_output --partial 'a\x1b[2Jb'
}

@test "a terminal gets columns and colour, unless NO_COLOR is set" {
    need_tool script
    sample
    platter mkdir work.adf::dir
    run -0 env TERM=xterm script -qec "platter ls work.adf" /dev/null
    assert_output --regexp $'^\e\\[1;34mdir\e\\[0m +hello'
    run -0 env TERM=xterm NO_COLOR=1 script -qec "platter ls work.adf" /dev/null
    assert_output --regexp '^dir +hello'
}

@test "work that lasts shows its progress on a terminal" {
    need_tool script
    mkdir tree
    make_file tree/a 600000
    platter mkfs work.adf --from tree
    run -0 script -qec "platter export work.adf - | { head -c 1 >/dev/null; sleep 1.3; cat >/dev/null; }" /dev/null
    assert_output --regexp '\[=+ *\] +[0-9]+% .*/s  [0-9]+:[0-9][0-9] left'
}

@test "a pipeline may read and write one image at its two ends" {
    export PLATTER_LOCK_TIMEOUT=5
    make_file tree/dir/big 300000
    mkdir tree/many && (cd tree/many && touch {1..600})
    platter mkfs -s 4M work.hdf --from tree
    platter cat work.hdf::dir/big | platter cp - work.hdf::copy
    platter export work.hdf::dir - | platter import - work.hdf::again
    platter ls --json work.hdf::many | { read -r && platter mkdir work.hdf::new && cat >/dev/null; }
    platter cat work.hdf::copy work.hdf::again/big | cmp - <(cat tree/dir/big tree/dir/big)
    assert_equal "$(platter ls -d work.hdf::new)" new
}

@test "a mistyped location gets the one that was meant" {
    sample
    run -2 platter cp work.adf:hello .
    assert_output --partial "did you mean 'work.adf::hello'?"
    run -2 platter cp work.adf .
    assert_output --partial "did you mean 'work.adf::'?"
    run -2 platter cp -i work.adf hello .
    assert_output --partial "did you mean '::hello'?"
    run -1 platter cat work.adf/hello
    assert_output --partial "did you mean 'work.adf::hello'?"
}

@test "a forgotten volume, or its colon, never stands for the whole disk" {
    platter part hd.hdf init -s 6M
    platter part hd.hdf add DH0 -s 2M
    platter part hd.hdf add DH1
    assert_refused 1 "several volumes" hd.hdf platter mkfs --force -s 1M hd.hdf::
    assert_refused 16 "as in hd.hdf::DH1:" hd.hdf platter fsck -y hd.hdf::DH1
    assert_refused 2 "is a path" hd.hdf platter info hd.hdf::DH1:c
    assert_refused 1 "as in ::DH1:" hd.hdf platter mkdir hd.hdf::DH1/c
}

@test "an image is read from standard input, but not written to standard output" {
    sample
    assert_equal "$(platter ls - <work.adf)" hello
    assert_equal "$(gzip <work.adf | platter cat -i - hello)" hello
    run -2 platter mkfs -t ofs -s dd -
    assert [ ! -e ./- ]
}
