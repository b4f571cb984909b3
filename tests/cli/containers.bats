#!/usr/bin/env bats
# Compressed images, zip and VHD files, and what is only recognised.

load helpers

setup() {
    common_setup
    export PLATTER_NO_SYNC=1
    make_file old 3000
    make_file new 70000
    platter mkfs -t ffs -s dd a.adf
    platter cp old a.adf::
}

@test "gzip and xz images are read and written, whatever their names" {
    for packer in gzip xz; do
        $packer -c a.adf >packed
        chmod 640 packed
        ln -sf packed link
        run -0 platter info packed
        assert_output --partial $packer
        platter cp new link::
        [[ -L link ]]
        assert_equal "$(stat -c %a packed)" 640
        $packer -dc <packed >plain
        assert_equal "$(stat -c %s plain)" 901120
        platter cat plain::old plain::new | cmp - <(cat old new)
        assert_clean packed
    done
}

@test "the suffix of a new image chooses its container, and the result is reproducible" {
    export SOURCE_DATE_EPOCH=1000000000
    mkdir again
    platter mkfs -t ffs -s 2M -L Work plain
    for name in b.adz b.hdz b.ADF.GZ b.xz b.vhd; do
        platter mkfs -t ffs -s 2M -L Work $name
        platter mkfs -t ffs -s 2M -L Work again/$name
        cmp $name again/$name
    done
    for name in b.adz b.hdz b.ADF.GZ; do gzip -dc <$name | cmp - plain; done
    xz -dc b.xz | cmp - plain
    head -c -512 b.vhd | cmp - plain
}

@test "a compressed image is left alone by a failure, a dry run and a check" {
    gzip -c a.adf >a.adz
    make_file huge 1000000
    assert_refused 1 "no space" a.adz platter cp huge a.adz::
    platter cp --dry-run new a.adz::
    platter fsck -y a.adz
    assert_unchanged a.adz
}

@test "a wrong CRC, a truncated file and trailing data are errors" {
    gzip -c a.adf >a.adz
    xz -c a.adf >a.xz
    for image in a.adz a.xz; do
        head -c -9 $image >short
        assert_refused 1 "truncated" short platter ls short::
        cat $image old >long
        assert_refused 1 "damaged" long platter cp new long::
    done
    poke a.adz "$(stat -c %s a.adz) - 8" 01020304
    assert_refused 1 "CRC" a.adz platter cat a.adz::old
    assert_refused 8 "CRC" a.adz platter fsck a.adz
    poke a.xz 200 01020304
    assert_refused 1 "CRC" a.xz platter ls a.xz::
}

@test "several members and padding are read" {
    for packer in gzip xz; do
        {
            head -c 450000 a.adf | $packer
            tail -c +450001 a.adf | $packer
            head -c 100 /dev/zero
        } >packed
        platter cat packed::old | cmp - old
    done
}

@test "an xz file that says it is over the limit is refused at once" {
    head -c 32M /dev/zero | xz -0 >bomb
    for _ in {1..13}; do
        cat bomb bomb >twice
        mv twice bomb
    done
    run -1 platter ls bomb::
    assert_output --partial "limit of 128 GiB"
    run -1 platter mkfs -t mothfs -s 200G big.hdz
    assert_output --partial "limit of 128 GiB"
}

@test "hard links to a compressed image get a warning" {
    gzip a.adf
    ln a.adf.gz other.gz
    run -0 platter cp new a.adf.gz::
    assert_output --partial "hard links keep the old contents"
}

@test "a zip file that holds one image is read, and not written" {
    need_tool zip
    zip -q a.zip old a.adf
    platter cat a.zip::old | cmp - old
    assert_refused 1 "can only be read" a.zip platter cp new a.zip::
    run -1 platter mkfs -t ffs -s dd b.zip
    cp a.adf b.adf
    zip -q two.zip a.adf b.adf
    assert_refused 1 "a.adf, b.adf" two.zip platter ls two.zip::
    zip -q none.zip old new
    assert_refused 1 "holds no image" none.zip platter ls none.zip::
    zip -q0 stored.zip a.adf
    poke stored.zip 9000 01
    assert_refused 1 "CRC" stored.zip platter ls stored.zip::
    gzip a.adf
    zip -q nested.zip a.adf.gz
    assert_refused 1 "gzip file within a zip" nested.zip platter ls nested.zip::
}

@test "an image is read from a pipe" {
    gzip -c a.adf | platter cat /dev/stdin::old | cmp - old
    gzip -c a.adf | platter cat -- -::old -::old | cmp - <(cat old old)
    gzip -c a.adf | platter fsck -
    gzip -c a.adf | platter fsck /dev/stdin
}

@test "a fixed VHD keeps its footer, also inside gzip" {
    platter mkfs -t ffs -s 10M a.vhd
    tail -c 512 a.vhd >footer
    assert_equal "$(head -c 8 footer)" conectix
    make_file filler 10000000
    platter cp filler a.vhd::
    gzip -k a.vhd
    platter cp new a.vhd.gz::
    tail -c 512 a.vhd | cmp - footer
    gzip -dc a.vhd.gz | tail -c 512 | cmp - footer
    assert_clean a.vhd a.vhd.gz
}

@test "VHD files pass to and from qemu-img" {
    need_tool qemu-img
    platter mkfs -t ffs -s 10M ours.vhd
    qemu-img convert -f vpc -O raw ours.vhd raw
    head -c -512 ours.vhd | cmp - raw
    qemu-img convert -f raw -O vpc -o subformat=fixed,force_size a.adf theirs.vhd
    platter cat theirs.vhd::old | cmp - old
    assert_clean theirs.vhd
    qemu-img convert -f raw -O vpc a.adf dynamic.vhd
    assert_refused 1 "dynamic VHD" dynamic.vhd platter ls dynamic.vhd::
}

@test "formats that are not read are named" {
    named() {
        head -c 901120 /dev/zero >foreign
        printf %b "$3" | dd of=foreign bs=1 seek="$2" conv=notrunc status=none
        assert_refused 1 "$1" foreign platter ls foreign::
        assert_refused 8 "$1" foreign platter fsck -y foreign
        assert_refused 1 "--force" foreign platter mkfs -t ffs foreign
        gzip -f foreign
        assert_refused 1 "$1" foreign.gz platter ls foreign.gz::
    }
    named DMS 0 'DMS! PRO'
    named "extended ADF" 0 UAE--ADF
    named "extended ADF" 0 UAE-1ADF
    named IPF 0 'CAPS\0\0\0\x0c'
    named "dynamic VHD" 0 conectix
    named LZX 0 LZX
    named SFS 0 'SFS\0'
    named FAT 54 'FAT12   '
    named FAT 82 'FAT32   '
    named FAT 11 '\0\x02\x02\x01\0\x02\x70\0\xa0\x05\xf9'
}

@test "what is no image at all gets a plain answer" {
    mkdir folder
    touch empty
    for case in "folder:is a folder" "empty:is empty" "missing:No such file" \
        "/dev/null:neither a regular file"; do
        run -1 platter ls "${case%%:*}::"
        assert_output --partial "${case#*:}"
    done
}

@test "a new image is sparse, and replaces an old one through a link, keeping its mode" {
    chmod 604 a.adf
    ln -s a.adf link.hdf
    platter mkfs --force -t ffs -s 1G link.hdf
    [[ -L link.hdf ]]
    assert_equal "$(stat -c %a:%s a.adf)" 604:1073741824
    (($(du -k a.adf | cut -f1) < 2000))
}

@test "a packed or piped image that cannot fit into TMPDIR is refused before it fills that" {
    unshare --mount --map-root-user true || skip "no small file system can be mounted here"
    in_small_tmpdir() {
        # shellcheck disable=SC2016 # for the inner shell
        TMPDIR=$PWD/small unshare --mount --map-root-user \
            sh -c 'mount -t tmpfs -o size=4M none "$TMPDIR" && exec platter "$@"' sh "$@"
    }
    mkdir small
    make_file part 2500000
    platter mkfs -t ffs -s 20M a.hdf
    platter cp part a.hdf::one
    gzip -1 <a.hdf >fits.hdz
    in_small_tmpdir cat fits.hdz::one | cmp - part
    platter cp part a.hdf::two
    gzip -1 <a.hdf >large.hdz
    run -1 in_small_tmpdir ls large.hdz::
    assert_output --partial "unpacking it needs more than"
    run -1 in_small_tmpdir ls /dev/stdin:: < <(cat a.hdf)
    assert_output --partial "pipe needs more than"
    run -1 with_file_limit 1000 platter ls large.hdz::
    assert_output --partial "see ulimit"
}
