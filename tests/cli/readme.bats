#!/usr/bin/env bats
# The README's examples, taken from the file itself, and its links.

load helpers
load docs

README=$TESTS_DIR/../README.md

# blocks LANGUAGE
blocks() {
    sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/{/^\`\`\`/!p;}" "$README"
}

@test "the shell examples run in order, and do what they say" {
    make_host_files
    blocks sh >examples.sh
    run -0 bash -e -o pipefail examples.sh
    cmp game unpacked/c/game
    assert_equal "$(jq -r .status fsck.jsonl)" clean
    assert_clean games.hdf
    assert_equal "$(platter info --json games.hdf | jq -r .label | xargs)" 'System Games'
    assert_equal "$(platter ls games.hdf::DH1:Game)" data
}

@test "the Makefile makes the same bootable floppy each time" {
    need_tool make
    make_host_files
    blocks make >Makefile
    make
    assert_clean game.adf
    assert_equal "$(platter cat game.adf::s/startup-sequence)" game
    assert_equal "$(platter info --json game.adf | jq .bootable)" true
    remember game.adf
    touch game
    make -B
    assert_unchanged game.adf
}

@test "the Makefile leaves no image if the program does not fit" {
    need_tool make
    make_file game 1000000
    blocks make >Makefile
    run -2 make
    assert_output --partial 'no space'
    assert [ ! -e game.adf ]
}

@test "every link leads to a file" {
    run -0 grep -o '](\([^)]*\))' "$README"
    for link in "${lines[@]}"; do
        assert [ -e "$TESTS_DIR/../${link:2:-1}" ]
    done
}
