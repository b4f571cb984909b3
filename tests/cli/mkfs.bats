#!/usr/bin/env bats
# mkfs: defaults, sizes, and what it will not replace.

load helpers

size_of() {
    wc -c <"$1"
}

@test "the suffix chooses the type and a floppy's size" {
    platter mkfs a.adf
    platter mkfs -s hd -t ffs b.ADF
    platter mkfs -s 2048s c.hdf
    assert_equal "$(size_of a.adf) $(size_of b.ADF) $(size_of c.hdf)" "901120 1802240 1048576"
    assert_equal "$(peek a.adf 0 4) $(peek b.ADF 0 4) $(peek c.hdf 0 4)" "444f5300 444f5301 444f5303"
}

@test "a bad request makes no file" {
    run -2 platter mkfs -s 1M x.img
    assert_output --partial "give one with -t"
    run -2 platter mkfs x.hdf
    assert_output --partial "give the size"
    run -2 platter mkfs -t ntfs x.adf
    assert_output --partial "the types are"
    run -2 platter mkfs -s lots x.hdf
    run -2 platter mkfs -s auto x.hdf
    run -2 platter mkfs -O colour=red x.adf
    assert_output --partial "it has blocksize"
    run -2 platter mkfs x.hdf::DH0
    run -1 platter mkfs -s 100 x.hdf
    assert_output --partial "too small"
    run -1 platter mkfs x.adf --from missing
    mkdir tree && make_file tree/big 1000000
    run -1 platter mkfs x.adf --from tree
    assert_output --partial "no space"
    platter mkfs --dry-run x.adf
    assert_equal "$(ls -A)" tree
}

@test "only a blank file is replaced without --force" {
    platter mkfs -s hd old.adf
    echo precious >notes.adf
    truncate -s 3M late.hdf blank.hdf
    echo x >>late.hdf
    assert_refused 1 "is formatted already" old.adf platter mkfs old.adf
    assert_refused 1 "is formatted already" old.adf platter mkfs old.adf::
    assert_refused 1 "does not recognise" notes.adf platter mkfs notes.adf
    assert_refused 1 "does not recognise" late.hdf platter mkfs late.hdf
    platter mkfs blank.hdf
    platter mkfs --force old.adf
    platter mkfs --force notes.adf
    assert_equal "$(size_of blank.hdf) $(size_of old.adf) $(size_of notes.adf)" "3145728 1802240 901120"
}

@test "a failed or circular --force leaves the old image" {
    mkdir tree && make_file tree/big 1000000
    platter mkfs old.adf
    assert_refused 1 "no space" old.adf platter mkfs --force old.adf --from tree
    assert_refused 1 "both read and replaced" old.adf platter mkfs --force old.adf --from old.adf::
    assert_refused 1 "filled from itself" old.adf platter mkfs --force old.adf:: --from old.adf::
}

@test "-s auto fits the source closely, for every file system" {
    local type
    for type in 1 2 3 4 5 6; do make_file "tree/D$type/FILE" 700000; done
    for type in ofs ffs pfs3 fsfs mothfs mcfs; do
        platter mkfs -t "$type" -s auto "$type.img" --from tree
        platter cat "$type.img::*/FILE" | cmp - <(cat tree/*/FILE)
        assert_clean "$type.img"
        assert [ "$(size_of "$type.img")" -lt 5200000 ]
    done
}

@test "-s auto reads a pipe, and gives a floppy a floppy's size" {
    make_file tree/file 1000000
    tar c -C tree . | platter mkfs -s auto big.adf --from -
    assert_equal "$(size_of big.adf)" 1802240
    platter cat big.adf::file | cmp - tree/file
}

@test "an image made inside its own source does not swallow itself" {
    echo text >file
    platter mkfs self.adf --from .
    assert_equal "$(platter ls self.adf)" file
    run -0 platter mkfs --force self.adf --from .
    assert_equal "$(platter ls self.adf)" file
}

@test "formatting at an offset leaves what comes before it" {
    make_file head 1048576
    cat head <(head -c 2M /dev/zero) >disk.img
    platter mkfs -t fsfs -s 1M disk.img@@1M
    platter mkdir disk.img@@1M::dir
    cmp -n 1048576 head disk.img
    assert_equal "$(size_of disk.img)" 3145728
    assert_refused 1 "room for only" disk.img platter mkfs -t fsfs -s 3M --force disk.img@@1M
    assert_refused 1 "does not recognise" disk.img platter mkfs -t fsfs disk.img@@1K
}

@test "blank blocks inside a file system are not taken for free room" {
    platter part hd.hdf init -s 6M
    platter part hd.hdf add DH0 -s 5M -t mcfs 2>/dev/null
    assert_refused 1 "overlaps the file system" hd.hdf platter mkfs -t ffs -s 100K hd.hdf@@2M
    platter mkfs -t fsfs -s 2M bare.img
    truncate -s 4M bare.img
    assert_refused 1 "overlaps the file system" bare.img platter mkfs -t ffs -s 100K bare.img@@1M
    platter mkfs -t ffs bare.img@@2M
    assert_clean bare.img@@2M
}

@test "-v says what was made" {
    run -0 platter mkfs -v -t ffs said.adf
    assert_output "formatted said.adf:: as ffs, 880 KiB"
}

@test "a host disk that fills while a large image or file is written leaves no file" {
    head -c 20M /dev/urandom >big
    platter mkfs -s 24M full.hdf
    platter cp big full.hdf::
    run -1 with_file_limit 18000 platter cp full.hdf::big out
    assert_output --partial "File too large"
    run -1 with_file_limit 18000 platter mkfs -s 24M new.hdf --from full.hdf::
    assert_output --partial "File too large"
    assert_equal "$(ls -A)" $'big\nfull.hdf'
    platter cp full.hdf::big out
    cmp big out
}

@test "a damaged file system is not formatted over, wherever its remains lie" {
    platter part hd.hdf init -s 12M
    platter part hd.hdf add A -s 5M
    platter part hd.hdf add B -s 5M
    make_file file 20000
    platter cp file hd.hdf::B:
    zero_sectors hd.hdf '256 * 2'
    assert_refused 1 "formatted already (affs, damaged)" hd.hdf platter mkfs hd.hdf::A:
    assert_refused 1 "overlaps the file system" hd.hdf platter mkfs -t ffs -s 100K hd.hdf@@1M
    zero_sectors hd.hdf '256 * 2 + 10240' 5121
    assert_refused 1 "does not recognise" hd.hdf platter mkfs hd.hdf::B:
    platter part hd.hdf rm B
    platter part hd.hdf init --force
    assert_refused 1 "does not recognise" hd.hdf platter part hd.hdf add --start 5M

    platter mkfs -s 8M bare.hdf
    zero_sectors bare.hdf 0
    assert_refused 1 "overlaps the file system" bare.hdf platter mkfs -t ffs -s 1M bare.hdf@@1M
    platter mkfs -t fsfs -s 8M --force bare.hdf
    assert_refused 1 "overlaps the file system" bare.hdf platter part bare.hdf@@6M init
}

@test "an image that cannot be examined is not replaced" {
    platter part hd.hdf init -s 2M
    platter part hd.hdf add
    gzip <hd.hdf >packed.hdf
    TMPDIR=$PWD/absent assert_refused 1 "" packed.hdf platter mkfs --force -s 1M packed.hdf::
    TMPDIR=$PWD/absent assert_refused 1 "" packed.hdf platter part packed.hdf init --force -s 1M
}

@test "nothing is replaced by a volume that lacks part of its source" {
    make_file tree/file 100
    ln -s absent tree/link
    local from=(--from tree --dereference) command
    platter mkfs old.adf
    platter part hd.hdf init -s 3M
    platter part hd.hdf add A -s 1M
    platter part hd.hdf add B
    platter part hd.hdf rm B
    remember old.adf
    remember hd.hdf
    for command in "mkfs old.adf" "mkfs old.adf::" "mkfs hd.hdf::A:" "part hd.hdf add"; do
        # shellcheck disable=SC2086
        run -1 platter $command --force "${from[@]}"
        assert_output --partial "not replaced"
    done
    assert_unchanged old.adf
    assert_unchanged hd.hdf
    run -1 platter mkfs --force new.adf "${from[@]}"
    assert_equal "$(platter ls new.adf)" file
}

@test "a volume made from another has its label and boot code, or says why not" {
    platter mkfs --bootable -L Game game.adf
    platter mkdir game.adf::dir
    run -0 platter mkfs -t ffs same.adf --from game.adf::
    assert_output ""
    assert_equal "$(platter info --json same.adf | jq -c '[.type, .label, .bootable]')" '["ffs","Game",true]'
    cmp -i 12 -n 1012 game.adf same.adf

    printf 'own code' >code
    platter mkfs -L Mine --boot code given.adf --from game.adf::
    assert_equal "$(platter info --json given.adf | jq -c '[.label, .boot_code]')" '["Mine","custom"]'
    platter mkfs part.adf --from game.adf::dir
    assert_equal "$(platter info --json part.adf | jq -c '[.label, .bootable]')" '["Empty",false]'

    run -0 platter mkfs -t mcfs -s 1M other.img --from game.adf::
    assert_line --partial 'its label "Game" is not kept'
    assert_line --partial "its boot code is not kept"
    run -0 platter mkfs both.adf --from given.adf:: --from game.adf::
    assert_line --partial "given.adf:: its boot code is kept, but"
    assert_line --partial "game.adf:: its boot code is not kept"

    platter part hd.hdf init -s 3M
    platter part hd.hdf add DH0 --from game.adf::
    assert_equal "$(platter info --json hd.hdf | jq -c '[.label, .boot_code]')" '["Game","standard"]'
}

@test "each --from is applied in order" {
    make_file one/a 100
    make_file one/both 100
    make_file two/b 100
    make_file two/both 200
    tar cf two.tar -C two .
    run -0 platter mkfs -s auto all.hdf --from one --from two.tar
    assert_output --partial both
    platter cat all.hdf::{a,b,both} | cmp - <(cat one/a two/b two/both)
}
