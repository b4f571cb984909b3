#!/usr/bin/env bats
# The manual says all that the program has, and its examples run.

load helpers
load docs

SOURCES=$TESTS_DIR/../man
PAGES=${PLATTER%/cmd/*}/man

@test "mandoc has nothing to say about any page" {
    need_tool mandoc scdoc
    local pages=("$SOURCES"/*.scd)
    pages=("${pages[@]##*/}")
    cd "$PAGES"
    run mandoc -Tlint "${pages[@]%.scd}"
    assert_output ''
    assert_success
}

@test "each command has a page that names all its options" {
    for command in $(all_commands); do
        assert grep -qF "*platter-$command*(1)" "$SOURCES/platter.1.scd"
        text=$(<"$SOURCES/platter-$command.1.scd")
        for option in $(options_of "$command"); do
            [[ $option == --help || $text == *"*$option"[*\ =]* ]] ||
                echo "platter-$command(1) lacks $option" >>missing
        done
    done
    [[ ! -e missing ]] || fail "$(<missing)"
}

@test "each problem id is on its format's page" {
    run -0 platter fsck --list-problems
    assert_line --regexp '^any +cross-link '
    while read -r format id _; do
        page=platter-$format.5
        [[ $format != any ]] || page=platter-fsck.1
        [[ $(<"$SOURCES/$page.scd") == *"*$id*"* ]] || echo "$page lacks $id" >>missing
    done <<<"$output"
    [[ ! -e missing ]] || fail "$(<missing)"
}

@test "each page that is referred to exists, and platter(1) refers to all" {
    run -0 grep -ohE '\*platter(-[a-z0-9]+)?\*\([15]\)' "$SOURCES"/*.scd
    assert_equal "$(tr '(' . <<<"$output" | tr -d '*)' | sort -u)" \
        "$(cd "$SOURCES" && basename -s .scd -- *.scd | sort)"
    for source in "$SOURCES"/platter-*.5.scd; do
        assert grep -qF "*$(basename "$source" .5.scd)*(5)" "$SOURCES/platter.1.scd"
    done
}

@test "each environment variable of ours is in platter(1)" {
    run -0 grep -rohE '"PLATTER_[A-Z_]+"' "$SOURCES"/../{cmd,core,formats}
    for variable in "${lines[@]//\"/}"; do
        assert grep -qxF "*$variable*" "$SOURCES/platter.1.scd"
    done
}

@test "the examples of each command run, and leave sound images" {
    export PLATTER_NO_SYNC=1
    mkdir start
    (cd start && make_host_files && make_images)
    for page in platter $(all_commands | sed 's/^/platter-/'); do
        cp -R start "$page"
        [[ $page != platter-part ]] || rm "$page/hd.hdf"
        # shellcheck disable=SC2016
        sed -n '/^# EXAMPLES/,${/^```$/,/^```$/{/^```$/!p;};}' "$SOURCES/$page.1.scd" >"$page.sh"
        assert grep -q platter "$page.sh"
        (cd "$page" && bash -ex -o pipefail "../$page.sh" && assert_clean ./*.[ah]df)
    done
}
