#!/usr/bin/env bats
# rm, mkdir, mv, ln and attr.

load helpers

setup() {
    common_setup
    mkdir -p tree/dir/inner
    echo a >tree/a
    echo b >tree/dir/b
    platter mkfs -t ffs+dircache work.adf --from tree
    export PLATTER_IMAGE=work.adf
}

paths() {
    platter ls -R --json "${1:-::}" | jq -r .path | paste -sd ' '
}

field() {
    platter ls -d --json "$1" | jq -r ".$2"
}

@test "rm gives back all the space" {
    platter mkfs -t ffs+dircache empty.adf
    assert_refused 1 "is a directory; -r removes it" work.adf platter rm ::a ::dir
    assert_refused 1 "not empty" work.adf platter rm -d ::dir
    assert_refused 1 "no such file" work.adf platter rm ::a ::none
    assert_refused 1 "refusing to remove" work.adf platter rm -r ::dir/inner/..
    assert_refused 1 "not a directory" work.adf platter rm ::a/
    platter rm -f ::none '::*.none'
    run -0 platter rm -rv '::*'
    assert_line 'removed work.adf::dir/inner'
    assert_equal "$(platter info --json :: | jq .free_bytes)" "$(platter info --json empty.adf | jq .free_bytes)"
    assert_clean work.adf
}

@test "a delete-protected file needs rm -f" {
    platter attr --protect -d ::dir/b
    assert_refused 1 "protected from deletion" work.adf platter rm -r ::dir
    platter rm -rf ::dir
    assert_equal "$(paths)" a
}

@test "rm removes a link, never what it points to" {
    platter ln -s dir ::soft
    platter ln ::dir ::hard
    platter ln ::dir ::dir/inner/self
    platter ln ::a ::dir/a2
    platter rm -r ::soft/ ::hard/ ::a
    assert_equal "$(platter cat ::dir/a2 ::dir/b)" $'a\nb'
    platter rm -r ::dir
    assert_equal "$(paths)" ""
    assert_clean work.adf
}

@test "mkdir makes parents only with -p" {
    assert_refused 1 "no such file" work.adf platter mkdir ::new ::x/y
    assert_refused 1 "already exists" work.adf platter mkdir ::DIR
    assert_refused 1 "already exists" work.adf platter mkdir ::
    assert_refused 1 "not a directory" work.adf platter mkdir -p ::a/x
    platter mkdir -p ::dir ::/x//y/../z/
    assert_equal "$(paths ::x)" "x/y x/z"
}

@test "changing a directory's entries dates it" {
    platter attr --date 1990-01-01 --protect +a ::dir
    SOURCE_DATE_EPOCH=1000000000 platter rm ::dir/b
    assert_equal "$(field ::dir mtime) $(field ::dir protection)" "2001-09-09T01:46:40Z ----rwed"
}

@test "mv renames, moves and changes case" {
    platter mv ::a ::A
    platter mv ::dir ::Dir
    platter mv ::Dir/inner ::outer
    platter mv ::A '::Dir/*' ::outer
    assert_equal "$(paths)" "Dir outer outer/A outer/b"
    platter mv -n ::outer/b ::outer/A
    assert_equal "$(platter cat ::outer/A)" a
    platter mv ::outer/b ::outer/A
    assert_equal "$(platter cat '::outer/*')" b
    assert_clean work.adf
}

@test "mv refuses what would lose something" {
    platter mkdir -p ::dir/a ::other/dir/x ::other/b
    platter cp ::a ::dir/inner/b
    assert_refused 1 "into itself" work.adf platter mv ::dir ::dir/inner
    assert_refused 1 "are the same" work.adf platter mv ::a ::a
    assert_refused 1 "a directory is in the way" work.adf platter mv ::a ::dir
    assert_refused 1 "a file is in the way" work.adf platter mv ::dir ::a
    assert_refused 1 "not empty" work.adf platter mv ::dir ::other
    assert_refused 1 "has just moved" work.adf platter mv ::dir/b ::dir/inner/b ::
    assert_refused 1 "not a directory" work.adf platter mv ::dir/b ::other ::a
}

@test "mv between images removes the source only when the copy is whole" {
    platter mkfs -t mothfs -s 1M other.img
    platter ln -s b ::dir/link
    assert_refused 1 "symbolic link" work.adf platter mv ::dir other.img::
    platter rm ::dir/link
    platter mv ::dir other.img::
    assert_equal "$(paths) / $(paths other.img)" "a / DIR DIR/B DIR/INNER"
    assert_clean work.adf other.img
}

@test "ln makes hard and symbolic links" {
    platter ln ::a ::dir
    platter ln -s ../a ::dir/soft
    assert_equal "$(field ::dir/a hardlink) $(field ::dir/soft target)" "true /a"
    assert_refused 1 "already exists" work.adf platter ln -s b ::dir/soft
    platter ln -sf b ::dir/soft
    assert_equal "$(platter cat ::dir/soft)" b
    assert_refused 1 "that file already" work.adf platter ln -f ::a ::dir/a
    assert_refused 1 "a directory is in the way" work.adf platter ln -sfT a ::dir
    assert_refused 1 "cannot name a symbolic link" work.adf platter ln ::dir/soft ::x
    platter mkfs -t mcfs -s 1M other.img --from tree
    assert_refused 1 "another volume" work.adf platter ln other.img::a ::x
    assert_refused 1 "no hard links" other.img platter ln other.img::a other.img::x
}

@test "attr sets protection, comments, dates, owners and the label" {
    platter attr --protect rwd --comment Grüße --date 1994-01-31T12:00:00.5+01:00 --owner 7:8 ::a
    assert_equal "$(platter ls --json ::a | jq -c '[.protection, .comment, .mtime, .uid, .gid]')" \
        '["----rw-d","Grüße","1994-01-31T11:00:00.50Z",7,8]'
    platter attr -R --protect +sp-w --comment '' ::
    assert_equal "$(field ::a protection) $(field ::dir/b protection) [$(field ::a comment)]" "-sp-r--d -sp-r-ed []"
    platter attr --label Renamed work.adf
    assert_equal "$(platter info --json :: | jq -r .label)" Renamed
    run -0 platter attr --date @0 ::a
    assert_output --partial "clamped to 1978-01-01"
    assert_clean work.adf
}

@test "attr refuses what the volume has no place for" {
    assert_refused 2 "nothing to change" work.adf platter attr ::a
    assert_refused 2 "not a set of protection bits" work.adf platter attr --protect rwx ::a
    assert_refused 2 "not a date" work.adf platter attr --date 2001-02-30 ::a
    assert_refused 1 "no place for modes" work.adf platter attr --mode 644 ::a
    assert_refused 1 "no place for such owners" work.adf platter attr --owner 70000:0 ::a
    assert_refused 1 "the root of" work.adf platter attr --comment x ::
    assert_refused 1 "limit is 79" work.adf platter attr --comment "$(printf 'c%.0s' {1..80})" ::a
    assert_refused 1 "cannot hold ':'" work.adf platter attr --label a:b ::
    assert_refused 1 "is fixed" work.adf platter attr --namelen 50 ::
}

@test "attr takes modes as chmod does" {
    platter mkfs -t fsfs -s 1M unix.img --from tree
    platter attr -R --mode 600 unix.img::dir
    platter attr -R --mode g=r,a+X unix.img::dir
    assert_equal "$(field unix.img::dir mode) $(field unix.img::dir/b mode)" "0751 0640"
    run -0 platter ls -l unix.img::dir/b
    assert_output --regexp '^-rw-r-----  '
    assert_refused 2 "not a mode" unix.img platter attr --mode u+q unix.img::a
}

@test "a symbolic link never replaces the file that it points to" {
    platter ln -s a ::link
    platter ln -s ../link ::dir/far
    assert_refused 1 "are the same" work.adf platter mv ::link ::a
    assert_refused 1 "are the same" work.adf platter mv ::dir/far ::A
    assert_refused 1 "are the same" work.adf platter cp -r ::link ::a
    assert_refused 1 "that file already" work.adf platter ln -sf a ::a
    assert_refused 1 "that file already" work.adf platter ln -sf dir/far ::a
    platter mv ::dir/far ::dir/b
    platter ln -sf nowhere ::a
    assert_equal "$(field ::dir/b target) $(field ::a target)" "/link nowhere"
}

@test "rm needs an operand unless it is forced" {
    assert_refused 2 "missing operand" work.adf platter rm
    platter rm -f
}

@test "sources from another image move as one: links stay links, and a failure leaves no trace" {
    platter mkfs -s 20M large.hdf
    platter ln ::a ::a2
    platter cp ::a ::dir/A
    assert_refused 1 "has just moved" work.adf platter mv ::a ::dir/A large.hdf::
    platter mkfs -t fsfs -s 1M unix.img --from tree
    platter cp ::a unix.img::/z:z
    assert_refused 1 "cannot hold ':'" large.hdf platter mv 'unix.img::*' large.hdf::
    run -0 platter mv -nv ::a ::a2 ::dir/A large.hdf::
    assert_output $'moved work.adf::a -> large.hdf::a\nmoved work.adf::a2 -> large.hdf::a2'
    assert_equal "$(field large.hdf::a2 target) / $(paths)" "a / dir dir/A dir/b dir/inner"
    assert_clean work.adf large.hdf
}
