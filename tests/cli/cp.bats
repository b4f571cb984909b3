#!/usr/bin/env bats
# cp, import and export: where things go, what is overwritten, and what a failure leaves.

load helpers
load trees

setup() {
    common_setup
    mkdir -p tree/sub
    echo one >tree/one
    echo two >tree/sub/two
    platter mkfs -t ffs work.adf
}

paths() {
    platter ls -R --json "$1" | jq -r .path | paste -sd ' '
}

@test "a directory is copied by name, or as its contents with /." {
    platter cp -r tree work.adf::
    platter cp -r tree/. work.adf::
    platter cp -s tree/sub/ work.adf::renamed
    assert_equal "$(paths work.adf)" "one renamed renamed/two sub sub/two tree tree/one tree/sub tree/sub/two"
    platter cp -r work.adf::tree fresh
    diff -r tree fresh
    platter cp -r work.adf::tree/sub/. 'work.adf::o*' fresh
    assert_equal "$(cat fresh/two fresh/one)" $'two\none'
}

@test "standard input and output are files, and so is a pipe" {
    echo piped | platter cp - work.adf::a
    platter cp - work.adf::b <tree/one
    platter cp <(echo named) work.adf::c
    assert_equal "$(platter cp 'work.adf::?' -)" $'piped\none\nnamed'
    assert_refused 2 "no name of its own" work.adf platter cp - work.adf:: </dev/null
}

@test "cp overwrites, unless --no-clobber or --update says not to" {
    touch -d 2001-01-01 tree/one
    platter cp tree/one work.adf::
    echo older >one && touch -d 2000-01-01 one
    platter cp --no-clobber one work.adf::
    platter cp --update one work.adf::
    assert_equal "$(platter cat work.adf::one)" one
    echo newer >one
    platter cp --update one work.adf::
    assert_equal "$(platter cat work.adf::one)" newer
    platter cp -opm tree/one work.adf::ONE
    assert_equal "$(platter cat work.adf::one)" one
    assert_refused 2 "mcopy" work.adf platter cp -n one work.adf::
}

@test "cp writes through links, and import replaces the name" {
    platter cp tree/one work.adf::
    platter ln -i work.adf one hard
    platter ln -s one work.adf::soft
    echo changed | platter cp - work.adf::hard
    assert_equal "$(platter cat work.adf::one)" changed
    echo again | platter cp - work.adf::soft
    assert_equal "$(platter cat work.adf::hard)" again
    tar c -C tree one | platter import - work.adf
    assert_equal "$(platter cat -i work.adf one hard)" $'one\nagain'
    assert_clean work.adf
}

@test "a failure at the destination takes back the whole command" {
    make_file big 1000000
    touch "tree/$(printf 'n%.0s' {1..31})" 日本 a:b
    assert_refused 1 "work.adf::big: no space: needs" work.adf platter cp tree/one big work.adf::
    assert_output --partial "; image unchanged"
    assert_refused 1 "too long: 31 characters, where the limit is 30" work.adf platter cp -r tree work.adf::
    assert_refused 1 "not Latin-1" work.adf platter cp tree/one 日本 work.adf::
    assert_refused 1 "cannot hold ':'" work.adf platter cp a:b work.adf::
    assert_refused 1 "no such directory" work.adf platter cp tree/one big work.adf::none
    assert_refused 1 "no such directory" work.adf platter cp tree/one work.adf::none/
    assert_refused 1 "no such file" work.adf platter cp tree/one work.adf::none/one
    assert_refused 1 "no match" work.adf platter cp 'work.adf::*.x' work.adf::
}

@test "on a large volume too, a bad name or lack of space changes not one byte" {
    platter mkfs -s 20M large.hdf
    make_file tree/a-big 9000000
    touch tree/z:z
    assert_refused 1 "cannot hold ':'" large.hdf platter cp -r tree large.hdf::
    rm tree/z:z
    truncate -s 15M tree/z-big
    tar cf tree.tar tree
    assert_refused 1 "no space" large.hdf platter import tree.tar large.hdf
    run -1 platter import - large.hdf < <(cat tree.tar)
    assert_output --partial "apart from the contents of free blocks"
    assert_equal "$(paths large.hdf)" ""
    assert_clean large.hdf
}

@test "two names that differ only in case are refused, or kept apart by --names=fit" {
    echo ONE >tree/ONE
    assert_refused 1 "collides with 'ONE'" work.adf platter cp -r tree/. work.adf::
    run -0 platter cp -r --names=fit tree/. work.adf::
    assert_output --partial "work.adf::one -> one~1"
    assert_equal "$(platter cat -i work.adf ONE one~1)" $'ONE\none'
}

@test "a source that cannot be used is named, and the rest is copied" {
    mkdir other && echo other >other/one
    run -1 platter cp missing tree tree/one other/one work.adf::
    assert_line --partial "missing: No such file"
    assert_line --partial "tree: is a directory; -r copies it"
    assert_line --partial "other/one: would overwrite"
    assert_equal "$(platter cat 'work.adf::*')" one
}

@test "within one image, nothing is copied onto or into itself" {
    platter cp -r tree work.adf::
    assert_refused 1 "are the same" work.adf platter cp work.adf::tree/one work.adf::TREE
    assert_refused 1 "into itself" work.adf platter cp -r work.adf::tree work.adf::tree/sub
    platter cp -r work.adf::tree ./work.adf::copy
    assert_equal "$(platter cat work.adf::copy/sub/two)" two
    assert_refused 1 "a file is in the way" work.adf platter cp -r tree/sub work.adf::tree/one
    platter mkdir work.adf::one
    assert_refused 1 "a directory is in the way" work.adf platter cp tree/one work.adf::
}

@test "between images, links stay links and the original stays the original" {
    platter cp -r tree/. work.adf::
    platter ln -i work.adf sub/two a-link
    platter ln -i work.adf sub a-dir
    platter ln -s ../one work.adf::sub/soft
    platter mkfs -t pfs3 -s 4M copy.hdf --from work.adf::
    local fields='[.path, .type, .hardlink, .target]'
    assert_equal "$(platter ls -R --json copy.hdf | jq -c "$fields")" "$(platter ls -R --json work.adf | jq -c "$fields")"
    assert_clean copy.hdf
}

@test "-L copies what links point to, and does not go round in circles" {
    platter cp -r tree/. work.adf::
    platter ln -s sub work.adf::soft
    platter ln -s ../sub work.adf::sub/self
    platter ln -s nowhere work.adf::dangling
    run -1 platter cp -rL work.adf:: out
    assert_line --partial "form a loop"
    assert_line --partial "dangling: no such file"
    assert [ ! -L out/soft ]
    assert_equal "$(cat out/soft/two)" two
}

@test "--dry-run writes nothing anywhere, and -v says what is copied" {
    remember work.adf
    run -0 platter cp -rv --dry-run tree work.adf::
    assert_output $'work.adf::tree/\nwork.adf::tree/one\nwork.adf::tree/sub/\nwork.adf::tree/sub/two'
    assert_unchanged work.adf
    platter cp -r tree work.adf::
    platter cp -r --dry-run work.adf::tree out
    platter export --dry-run work.adf out.tar
    assert [ ! -e out -a ! -e out.tar ]
}

@test "export takes a directory's contents or a pattern's matches, and import makes its directory" {
    platter cp -r tree work.adf::
    assert_equal "$(platter export work.adf::tree - | tar t | grep -v '^\./$')" $'one\nsub/\nsub/two'
    assert_equal "$(platter export 'work.adf::tree/*/t*' - | tar t)" sub/two
    assert_equal "$(platter export -v work.adf::tree/one - 2>/dev/null | tar t)" one
    platter export work.adf::tree/sub sub.tar
    platter import sub.tar work.adf::new
    assert_equal "$(platter cat work.adf::new/two)" two
    assert_refused 2 "the archive comes first" work.adf platter import work.adf:: sub.tar
    assert_refused 1 "not a directory" work.adf platter import sub.tar work.adf::new/two
    assert_refused 1 "is a directory" work.adf platter import tree work.adf
}

@test "a file that is not overwritten lends its contents to no hard link, and -v omits it" {
    mkdir linked out
    echo new >linked/a && ln linked/a linked/b
    echo old | tee out/a | platter cp - work.adf::a
    tar cf linked.tar -C linked a b
    assert_refused 1 "work.adf::b: a hard link to 'a'" work.adf platter import --no-clobber linked.tar work.adf
    run -0 platter cp -v --no-clobber linked/a linked/b work.adf::
    assert_output work.adf::b
    assert_equal "$(platter cat -i work.adf a b)" $'old\nnew'
    platter mkfs linked.adf --from linked
    platter cp -r --no-clobber linked.adf:: out
    assert_equal "$(cat out/a out/b)" $'old\nnew'
}

@test "a device is read as a file, and an endless source is cut off" {
    platter cp /dev/null work.adf::
    assert_equal "$(platter ls --json work.adf::null | jq .size)" 0
    assert_refused 1 "work.adf::zero: no space: /dev/zero holds more than 880 KiB; image unchanged" \
        work.adf platter cp tree/one /dev/zero work.adf::
    assert_refused 1 "no space" work.adf sh -c 'yes 2>/dev/null | platter cp - work.adf::yes'
}

@test "a file that only claims to be empty arrives whole" {
    [[ -r /proc/version ]] || skip "there is no /proc"
    platter cp /proc/version work.adf::
    assert_equal "$(platter cat work.adf::version)" "$(</proc/version)"
}

@test "a host file that is named as the destination obeys its own permissions" {
    touch -d 2001-01-01 tree/one
    platter cp tree/one work.adf::
    mkdir locked
    echo keep | tee read-only >locked/writable
    chmod a-w read-only locked
    assert_refused 1 "Permission denied" read-only unprivileged platter cp work.adf::one read-only
    unprivileged platter cp -f work.adf::one read-only
    unprivileged platter cp work.adf::one locked/writable
    assert_equal "$(cat read-only locked/writable)" $'one\none'
    assert [ ! locked/writable -nt tree/one ]
}

@test "a copy does not leave its destination through a link to a directory" {
    platter mkdir work.adf::outside work.adf::hard work.adf::soft
    platter ln work.adf::outside work.adf::hard/sub
    platter ln -s ../outside work.adf::soft/sub
    tar cf bare.tar -C tree sub/two
    local into
    for into in hard soft; do
        assert_refused 1 "a link is in the way" work.adf platter cp -r tree/. "work.adf::$into"
        assert_refused 1 "'sub' is" work.adf platter import bare.tar "work.adf::$into"
    done
    platter cp tree/one work.adf::hard/sub
    assert_equal "$(paths work.adf::outside)" outside/one
}

@test "--exclude sees the source's own name, and none for a directory's contents" {
    touch tree/.hidden
    platter cp -r --exclude '.*' tree/. work.adf::a
    platter cp -r --exclude '.*' --exclude /tree/sub --exclude b tree/ work.adf::b
    assert_equal "$(paths work.adf)" "a a/one a/sub a/sub/two b b/one"
    platter cp -r --exclude /a --exclude out work.adf:: out
    assert_equal "$(find out | sort | paste -sd ' ')" "out out/b out/b/one"
}
