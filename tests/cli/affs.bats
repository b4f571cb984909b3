#!/usr/bin/env bats
# OFS and FFS: making, reading and changing sound volumes.
# shellcheck disable=SC2086,SC2153 # the numbers from affs.bash need no quotes

load helpers
load affs

setup_file() {
    make_sample_tree
}

@test "the corpus reads as its listings say, and only the malformed image is called damaged" {
    need_corpus
    local file image
    for file in "$PLATTER_CORPUS"/affs/*.[ah]df.xz; do
        image=$(basename "$file" .xz)
        [[ -e ${file%.*.xz}.tsv ]] || continue
        corpus "affs/$image"
        assert_matches_listing "$image::" "affs/${image%.*}.tsv"
        if [[ $image == aged-dos0-malformed.adf ]]; then
            run -4 platter fsck "$image"
        else
            remember "$image"
            assert_clean -y "$image"
            assert_unchanged "$image"
        fi
        rm "$image"
    done
}

@test "comments of the corpus are read from headers and from comment blocks" {
    corpus affs/dos7-long.adf
    platter ls -R --json dos7-long.adf | jq -r 'select((.comment // "") != "") | "\(.path)\t\(.comment)"' |
        sort | diff - <(sort "$PLATTER_CORPUS/affs/dos7-long.comments.tsv")
}

@test "volumes that others wrote can be changed and emptied" {
    local image
    for image in testffs test_link_chains dos7-long dos7-xdftool aged-dos3; do
        corpus "affs/$image.adf"
        platter cp -r "$SAMPLE" "$image.adf::"
        assert_clean "$image.adf"
        platter rm -rf "$image.adf::*"
        assert_clean "$image.adf"
        run -0 platter ls "$image.adf"
        assert_output ''
    done
}

@test "type names and suffixes give the right DOS type" {
    local pair
    for pair in ofs=0 ffs=1 ofs+intl=2 ffs+intl=3 ofs+dircache=4 ffs+intl+dircache=5 \
        ofs+longnames=6 ffs+longnames=7 dos5=5; do
        platter mkfs --force -t "${pair%=*}" a.adf
        assert_equal "$pair $(peek a.adf 0 4)" "$pair 444f530${pair#*=}"
    done
    platter mkfs b.adf
    platter mkfs -s 1M b.hdf
    assert_equal "$(peek b.adf 0 4) $(wc -c <b.adf) $(peek b.hdf 0 4)" '444f5300 901120 444f5303'
}

@test "an empty floppy has its root in the middle and 1756 free blocks" {
    platter mkfs -L Wörk a.adf
    assert_equal "$(field $ROOT 0) $(field $ROOT 12) $(field $ROOT $PAGES)" '2 72 881'
    assert_equal "$(peek a.adf "$ROOT * 512 + $NAME" 5)" 0457f6726b
    assert_equal "$(info_of a.adf free_bytes)" $((1756 * 512))
    platter mkfs -s hd b.adf
    assert_equal "$(info_of b.adf root_block)" 1760
}

@test "names go to the known hash slots, in chains of rising blocks" {
    sample dos1
    assert_equal "$(field $ROOT $CHAIN_SLOT)" "$(header file_1a)"
    assert_equal "$(field "$(header file_24)" $NEXT)" "$(header file_5u)"
    platter rm a.adf::file_1a
    platter mv a.adf::dir/inner a.adf::file_1a
    run -0 platter fsck a.adf
    refute_output --partial order

    platter mkdir a.adf::français
    assert [ "$(field $ROOT "$TABLE + 4 * 71")" != 0 ]
    platter mkfs --force -t dos3 a.adf
    platter mkdir a.adf::français
    assert [ "$(field $ROOT "$TABLE + 4 * 47")" != 0 ]
    assert_refused 1 exists a.adf platter mkdir a.adf::FRANÇAIS
}

@test "a file lies in one run of blocks" {
    sample dos1
    local first
    first=$(field "$(header big)" $FIRST_DATA)
    cmp -n 100000 -i $((first * 512)):0 a.adf want/big
}

@test "every block size holds files, and is found again" {
    cp -R "$SAMPLE" want
    local size
    for size in 1024 4096 32768; do
        platter mkfs --force -t dos4 -s 4M -O blocksize=$size --from want a.hdf
        assert_equal "$(info_of a.hdf block_size)" $size
        assert_tree a.hdf
        assert_clean a.hdf
    done
    assert_refused 2 'power of two' a.hdf platter mkfs --force -s 4M -O blocksize=1000 a.hdf
}

@test "a volume that is too small or too large is refused" {
    run -1 platter mkfs -t dos5 -s 2K a.hdf
    assert_output --partial 'too small'
    run -1 platter mkfs -s 3T a.hdf
    assert_output --partial blocksize
    assert [ ! -e a.hdf ]
}

@test "formatting writes little more than the bitmap" {
    platter mkfs -s 8G a.hdf
    assert [ "$(du -k a.hdf | cut -f1)" -lt 4096 ]
    assert_equal "$(info_of a.hdf free_bytes)" $(((16777216 - 2 - 1 - 4129 - 33) * 512))
    assert_clean a.hdf
}

@test "a long comment moves into a comment block and out again" {
    platter mkfs -t dos7 a.adf
    local name comment free
    name=$(printf 'n%.0s' {1..106}) comment=$(printf 'c%.0s' {1..79})
    platter mkdir a.adf::short
    platter attr --comment "$comment" a.adf::short
    free=$(info_of a.adf free_bytes)
    platter mv a.adf::short "a.adf::$name"
    assert_equal "$(info_of a.adf free_bytes)" $((free - 512))
    assert_equal "$(platter ls --json a.adf | jq -r .comment)" "$comment"
    assert_equal "$(field $ROOT 468)" 4
    assert_refused 1 106 a.adf platter mkdir "a.adf::${name}n"
    platter mv "a.adf::$name" a.adf::short
    assert_equal "$(info_of a.adf free_bytes)" "$free"
    assert_equal "$(platter ls --json a.adf | jq -r .comment)" "$comment"
}

@test "names that AmigaOS cannot hold are refused" {
    platter mkfs a.adf
    assert_refused 1 longnames a.adf platter mkdir "a.adf::$(printf 'n%.0s' {1..31})"
    assert_refused 1 Latin-1 a.adf platter mkdir a.adf::π
    assert_refused 1 : a.adf platter mkdir a.adf::/a:b
}

@test "an object outlives its first name" {
    sample dos5
    platter ln a.adf::big a.adf::dir/second
    platter ln a.adf::big a.adf::third
    platter rm a.adf::big
    assert_clean a.adf
    platter rm a.adf::third
    mv want/big want/dir/second
    assert_tree
    assert_clean a.adf
}

@test "soft links are stored in Amiga form" {
    platter mkfs a.adf
    platter ln -s ../up/x a.adf::link
    assert_equal "$(peek a.adf "$(header link) * 512 + $TABLE" 6)" 2f75702f7800
}

@test "an aged volume of each kind is clean, and gives back all its space" {
    local type free
    for type in dos0 dos5 dos6; do
        rm -rf want
        platter mkfs --force -t $type a.adf
        free=$(info_of a.adf free_bytes)
        age a.adf
        assert_tree
        assert_clean a.adf
        platter rm -r 'a.adf::*'
        assert_equal "$(info_of a.adf free_bytes)" "$free"
    done
}

@test "--bootable and --boot install code with a right checksum" {
    platter mkfs plain.adf
    platter mkfs --bootable a.adf
    assert_equal "$(info_of plain.adf bootable) $(info_of a.adf bootable)" 'false true'

    printf '\x70\xff\x4e\x75' >code
    platter mkfs -t dos1 --boot code b.adf
    assert_equal "$(peek b.adf 0 16)" 444f53014ab15b190000037070ff4e75
    head -c 1024 b.adf >block
    platter mkfs --boot block c.adf
    assert_equal "$(peek c.adf 0 16)" 444f53004ab15b1a0000037070ff4e75
    poke c.adf 100 01
    assert_equal "$(info_of c.adf bootable)" false

    make_file long 1013
    run -1 platter mkfs --boot long d.adf
    assert_output --partial 'only 1012 fit'
}

@test "floppy dumps with a stray byte, or 79 to 83 cylinders, open and keep their size" {
    sample dos0
    make_file want/more 600000
    local size
    for size in 901121 $((79 * 11264)) $((81 * 11264)) $((83 * 11264)); do
        cp a.adf b.adf
        truncate -s $size b.adf
        platter cp want/more b.adf::
        assert_tree b.adf
        assert_clean b.adf
        assert_equal "$(wc -c <b.adf)" $size
    done
}

@test "a padded hardfile opens, though an image inside it has a root too" {
    mkdir want
    platter mkfs --from "$SAMPLE" want/inner.adf
    platter mkfs -s 4M --from want a.hdf
    truncate -s 6M a.hdf
    platter mkdir a.hdf::new
    mkdir want/new
    assert_tree a.hdf
    assert_clean a.hdf
    assert_equal "$(info_of a.hdf total_bytes) $(wc -c <a.hdf)" '4194304 6291456'
}

@test "the root of an earlier format is not taken for the new one" {
    sample dos0
    truncate -s $((82 * 11264)) a.adf
    platter mkfs --force -t dos1 -L New a.adf::
    assert_equal "$(info_of a.adf label)" New
}

@test "the quirks of real disks are not errors" {
    sample dos1
    local file
    file=$(header big)
    poke a.adf 4 '12345678 444f5301'
    set_field $ROOT $EXTENSION 881
    set_field $ROOT $NEXT 0x444f5301
    set_field $ROOT $DATE 0
    set_bytes "$file" "$NAME + 4" 4a554e4b
    set_field "$file" 320 0xffff0000
    set_field "$(field "$file" $EXTENSION)" $FIRST_DATA 900
    poke_be32 a.adf "$BITMAP * 512 + 400" 0x5a5a5a5a
    fix_sum_be32 a.adf "$BITMAP * 512" 512 0
    run -0 platter fsck --json a.adf
    assert_equal "$(jq -c .problems <<<"$output")" '[]'
    assert_tree
}

@test "text that hashes like a name by chance does not change the DOS type" {
    # The end of this name and its date lie where a short name would, and hash to the same slot.
    export SOURCE_DATE_EPOCH=1798141320
    platter mkfs -t dos7 dos7.adf
    platter mkdir "dos7.adf::$(printf 'n%.0s' {1..106})"
    run -0 platter fsck dos7.adf

    # A comment lies where a long name would. These share a slot with "menu" in the other folding.
    local pair
    for pair in dos1:café1 dos3:café13; do
        platter mkfs -t "${pair%:*}" "${pair%:*}.adf"
        platter mkdir "${pair%:*}.adf::menu"
        platter attr --comment "${pair#*:}" "${pair%:*}.adf::menu"
        run -0 platter fsck "${pair%:*}.adf"
    done
}
