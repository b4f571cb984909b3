#!/usr/bin/env bats
# PFS3: the handler's volumes, our own, and the format's limits.

load helpers
load pfs3

check_corpus() {
    corpus "pfs3/$1.hdf"
    assert_matches_manifest "$1.hdf::" "$PLATTER_CORPUS/pfs3/$1.tsv"
    run -0 platter fsck "$1.hdf"
}

@test "the handler's small volumes read as it lists them, and stay as they are" {
    local name
    for name in empty filled aged; do
        check_corpus $name
        assert_output ''
        xz -dc "$PLATTER_CORPUS/pfs3/$name.hdf.xz" | cmp - $name.hdf
    done
}

@test "the handler's directory of many files" {
    corpus pfs3/many.hdf
    # Without the hashes, so that the files need not be made on the host.
    awk -F '\t' -v OFS='\t' '!/^#/ { $4 = "-" } 1' "$PLATTER_CORPUS/pfs3/many.tsv" >manifest
    assert_matches_manifest many.hdf:: manifest
    assert_clean many.hdf
}

@test "the handler's volumes in super mode" {
    check_corpus super6g
    check_corpus super110g
    assert_equal "$(fact super110g.hdf reserved_block_size)" 2048
}

@test "the handler's partitions" {
    corpus pfs3/rdb.hdf
    assert_matches_manifest rdb.hdf::2: "$PLATTER_CORPUS/pfs3/rdb.p2.tsv"
    assert_matches_manifest rdb.hdf::3: "$PLATTER_CORPUS/pfs3/rdb.p3.tsv"
    assert_clean rdb.hdf
}

@test "a postponed operation is a note, and a change or a repair finishes it" {
    local name free
    for name in postponed1 postponed2; do
        check_corpus $name
        assert_output --partial '[postponed]'
        free=$(fact $name.hdf free_bytes)
        cp $name.hdf image
        platter mkdir $name.hdf::new
        run -0 platter fsck $name.hdf
        assert_output ''
        assert_equal "$(fact $name.hdf free_bytes)" "$free"
        run -1 platter fsck -p image
        assert_matches_manifest image:: "$PLATTER_CORPUS/pfs3/$name.tsv"
        assert_equal "$(peek_be32 image "$(extension) + 0x1C")" 0
    done
}

@test "what we write is what the handler accepted" {
    local size hash
    make_tree
    while read -r size hash; do
        make_pinned image "$size"
        assert_equal "$size $(pinned_hash image)" "$size $hash"
        rm image
    done < <(grep -v '^#' "$TESTS_DIR/cli/pfs3-pinned.txt")
}

@test "mkfs sizes the reserved area as the handler does" {
    local size id expected
    while read -r size id expected; do
        platter mkfs --no-sync -t pfs3 -s "$size" image
        assert_equal "$(peek image ROOT 4)" "5046530$id"
        assert_equal "$(peek_be32 image ROOT+0x34) $((16#$(peek image ROOT+0x42 2))) $(
            peek_be32 image ROOT+0x48)" "$expected"
        assert_clean image
        (($(du -m image | cut -f 1) < 40))
        rm image
    done <<'END'
10M 1 1089 2 969
64M 1 5121 2 6297
6G 1 206145 28 618838
110G 2 3019521 188 11383359
END
}

@test "mkfs refuses what PFS3 cannot be" {
    run -1 platter mkfs -t pfs3 -s 32K image
    assert_output --partial 'too small'
    run -1 platter mkfs -t pfs3 -s 2T image
    assert_output --partial 'at most'
    run -1 platter mkfs -t pfs3 -s 1M -L a:b image
    run -1 platter mkfs -t pfs3 -s 1M --bootable image
    run -2 platter mkfs -t pfs3 -s 1M -O namelen=107 image
    run -2 platter mkfs -t pfs3 -s 1M -O deldir=33 image
    run -2 platter mkfs -t pfs3 -s 1M -O blocksize=1000 image
    [[ ! -e image ]]
}

@test "larger blocks are found again without a partition table" {
    make_tree
    platter mkfs -t pfs3 -s 8M -O blocksize=4096 --from tree image
    assert_equal "$(peek image 8192 4) $(peek_be32 image 8192+0x54)" '50465302 16384'
    assert_equal "$(fact image block_size)" 4096
    assert_holds image tree
    assert_clean image
}

@test "a long name is refused, with the way to raise the limit" {
    local name=a-name-of-thirty-two-characters.
    platter mkfs -t pfs3 -s 1M -O namelen=31 image
    assert_refused 1 'attr --namelen' image platter mkdir "image::$name"
    platter attr --namelen 32 image::
    platter mkdir "image::$name"
    assert_equal "$(peek image "$(extension) + 0x38" 2)" 0021
    assert_refused 1 'only be raised' image platter attr --namelen 31 image::
    assert_refused 1 106 image platter attr --namelen 107 image::
}

@test "a full disk keeps its last twentieth, and is told from a full reserved area" {
    platter mkfs -t pfs3 -s 1M -O reserved=32 image
    make_file all "$(fact image free_bytes)"
    make_file one 1
    platter cp all image::
    assert_equal "$(peek_be32 image ROOT+0x44)" "$(peek_be32 image ROOT+0x48)"
    assert_refused 1 'no space' image platter cp one image::
    assert_refused 1 'out of reserved blocks' image platter mkdir image::dir{1..8}
    platter mkdir image::dir{1..7}
    assert_equal "$(fact image reserved_free)" 16
    assert_clean image
}

@test "-s auto grows until the reserved area is large enough" {
    mkdir -p tree/dir{1..200}
    platter mkfs -t pfs3 -s auto --from tree image
    assert_holds image tree
}

@test "a file of 2 GiB is refused" {
    platter mkfs -t pfs3 -s 3G image
    truncate -s 2G large
    run -1 platter cp large image::
    assert_output --partial 2147483647
}

@test "removing everything gives every reserved block back" {
    make_tree
    platter mkfs -t pfs3 -s 2M -O deldir=0 image
    local before
    before=$(fact image reserved_free)
    platter cp -r tree image::
    platter rm -r image::tree
    assert_equal "$(fact image reserved_free)" "$before"
    assert_clean image
}

@test "each command raises the generation by one, and marks the blocks that it changes" {
    platter mkfs -t pfs3 -s 1M image
    make_file file 10
    platter cp file image::
    assert_equal "$(peek_be32 image ROOT+8) $(peek_be32 image "$(extension) + 8")" '2 2'
    assert_equal "$(peek_be32 image "$(anode_block 0) + 4")" 2
    assert_equal "$(peek_be32 image "$(follow "$(anode 5) + 4") + 4")" 2
    assert_equal "$(peek_be32 image "$(follow ROOT+0x74) + 4")" 1
}

@test "extra fields are stored backwards from their mask" {
    platter mkfs -t pfs3 -s 1M image
    platter mkdir image::name
    platter attr --owner 4369:8738 --protect 0x33334400 image::name
    platter ln image::name image::other
    assert_equal "$(peek image "$(entry name) + 24" 12)" 44003333222211110007003e
}

@test "a rollover file is read round its ring" {
    make_file ring 2048
    platter mkfs -t pfs3 -s 1M image
    platter cp ring image::
    local at
    at=$(entry ring)
    poke image "$at" 1ef0
    poke image "$at + 24" '03e8 07ff 0280'
    platter cat image::ring | cmp - <(tail -c +1001 ring && head -c 999 ring)
    platter mv image::ring image::round
    assert_equal "$(platter ls --json image::round | jq .size)" 2047
    assert_clean image
}

@test "large file mode has 48 bits of size" {
    platter mkfs -t pfs3 -s 4500M image
    platter mkdir image::dir
    : >huge
    platter cp huge image::
    poke image ROOT '50465302 00000f7f'
    local at
    at=$(entry huge)
    poke image "$at" 1c
    poke image "$at + 24" '0001 0400'
    poke image "$(anode_of huge)" "$(printf %08x $((1 << 23)) $(($(peek_be32 image ROOT+0x34) + 1)))"
    run -1 platter fsck -p image
    assert_equal "$(platter ls --json image::huge | jq .size)" $((1 << 32))
    platter mv image::huge image::dir
    assert_equal "$(platter ls --json image::dir/huge | jq .size)" $((1 << 32))
}

@test "a volume without an extension gets one with its first change" {
    platter mkfs -t pfs3 -s 1M -O deldir=0 image
    poke_be32 image ROOT+4 0x17
    poke_be32 image ROOT+0x58 0
    assert_repairs image leaked
    assert_equal "$(fact image namelen)" 31
    platter mkdir image::dir
    assert_equal "$(peek image "$(extension)" 2) $(peek image ROOT+4 4)" '4558 00000037'
    assert_clean image
}

@test "a volume with unknown options is read but not changed" {
    platter mkfs -t pfs3 -s 1M image
    poke_be32 image ROOT+4 0x1077F
    platter ls image::
    assert_refused 1 'unknown options' image platter mkdir image::dir
}

@test "a copy keeps the attributes that each hard link has of its own" {
    corpus pfs3/filled.hdf
    platter mkfs -t pfs3 -s 30M copy.hdf
    platter cp -r filled.hdf::/. copy.hdf::
    diff <(platter ls -R --json filled.hdf) <(platter ls -R --json copy.hdf)
}
