#!/usr/bin/env bats

load helpers

# A volume of 2048 sectors: the bitmap is sector 1 and the root is sector 2.
sample() {
    make_file tree/ONE.TXT 1500
    make_file tree/TWO.TXT 700
    make_file tree/DIR/THREE 2000
    make_file tree/DIR/SUB/FOUR 10
    platter mkfs -t mothfs -s 1M -O layout=perms --from tree m.img
    ONE=$(node ONE)
}

# node NAME: the byte offset of the node with this name.
node() {
    echo $(($(LC_ALL=C grep -abo -m1 "$1" m.img | cut -d: -f1 | head -1) / 512 * 512))
}

@test "mkfs writes the header, the bitmap and the root to the byte" {
    platter mkfs -t mothfs -s 4M -L Moth m.img
    assert_equal "$(peek m.img 0 40)" \
        eb2600004d4f54484653000000200000000000004d6f746800000000000000000000000002000000
    assert_equal "$(peek m.img 510 4)" 55aa0f00
    assert_equal "$(peek m.img 1536 8)" 0100000000000000
    platter mkfs -t mothfs -s 4M -O layout=parent p.img
    assert_equal "$(peek p.img 1536 8)" 0100000003000000
    assert_clean m.img p.img
}

@test "a node holds capitals, the mode or the parent, and the unused bytes" {
    make_file ab.c 513
    chmod 4751 ab.c
    platter mkfs -t mothfs -s 1M m.img
    platter mkfs -t mothfs -s 1M -O layout=parent p.img
    platter cp ab.c m.img::
    platter cp ab.c p.img::
    platter attr --mode 4751 m.img::ab.c
    assert_equal "$(peek m.img 1536 36)" \
        0000475100000000414200000000000043000000ff010000040000000200000000000000
    assert_equal "$(peek p.img 1536 36)" \
        0000ff010200000000000000414200000000000043000000040000000200000000000000
}

@test "blank padding is read, and the extension word is kept" {
    sample
    poke m.img "$ONE + 4" 'deadbeef 6f6e652020202020'
    assert_clean m.img
    platter mv m.img::ONE.TXT m.img::DIR/NEW
    assert_equal "$(peek m.img "$ONE + 4" 15)" deadbeef4e45570000000000000000
}

@test "--boot fills the header and the reserved sectors" {
    make_file boot 1300
    platter mkfs -t mothfs -s 1M --boot boot m.img
    assert_equal "$(peek m.img 35 1)" 02
    assert_equal "$(peek m.img 40 470)" "$(peek boot 40 470)"
    assert_equal "$(peek m.img 510 790)" "55aa$(peek boot 512 788)"
    assert_clean m.img
    printf '\xfa\xf4' >bare
    platter mkfs -t mothfs -s 1M --boot bare b.img
    assert_equal "$(peek b.img 35 8)" 0001000000faf400
    make_file large '128 * 1024 + 1'
    run -1 platter mkfs -t mothfs -s 1M --boot large l.img
    assert_output --partial 'too large'
}

@test "in a partition the header has its first sector" {
    platter part disk.img init --table mbr -s 8M
    platter part disk.img add moth -s 2M -t mothfs
    first=$(peek_le32 disk.img 454)
    assert_equal "$(peek_le32 disk.img "$first * 512 + 16")" "$first"
    assert_clean disk.img
}

@test "what the format cannot be is refused" {
    run -2 platter mkfs -t mothfs -s 1M -O layout=other m.img
    run -1 platter mkfs -t mothfs -s 1M -L 1234567890123456 m.img
    run -1 platter mkfs -t mothfs -s 2s m.img
    run -1 platter mkfs -t mothfs -s 2049G --dry-run m.img
    assert_output --partial '2 TiB'
    [[ ! -e m.img ]]
    sample
    poke m.img 11 07
    assert_refused 1 'version 7' m.img platter ls m.img
}

@test "a volume of 2 TiB is sparse" {
    truncate -s 2T probe || skip 'the host has no files of 2 TiB'
    platter mkfs -t mothfs -s 2T m.img
    assert_equal "$(peek m.img 12 4)" ffffffff
    (($(du -k m.img | cut -f1) < 1024))
    echo far | platter cp - m.img::FAR
    assert_equal "$(platter cat m.img::FAR)" far
}

@test "the corpus reads as listed, also after changes" {
    make_file new/FILE 300000
    for name in scattered scattered-parent foxdos-blank; do
        corpus mothfs/$name.img
        assert_clean $name.img
        platter cp -r new $name.img::
        platter cat $name.img::NEW/FILE | cmp - new/FILE
        platter rm -r $name.img::NEW
        assert_matches_listing $name.img:: mothfs/$name.tsv
        assert_clean $name.img
    done
    platter rm -r 'scattered.img::*'
    assert_equal "$(platter info --json scattered.img | jq .free_bytes)" $(((8192 - 6) * 512))
}

@test "root-unmarked: a note, and the first write spares the root and marks it" {
    platter mkfs -t mothfs -s 1M m.img
    poke m.img 512 03
    assert_problem m.img root-unmarked 0
    echo text | platter cp - m.img::A
    assert_equal "$(peek m.img 512 1)" 1f
    assert_equal "$(platter cat m.img::A)" text
}

@test "bad-header: a damaged magic is read with a warning, and put right alone" {
    sample
    cp m.img sound.img
    poke m.img 5 00
    run -0 platter ls m.img
    assert_output --partial 'header is damaged'
    assert_holds m.img tree
    assert_refused 1 damaged m.img platter mkdir m.img::NEW
    assert_repairs m.img bad-header -p
    cmp m.img sound.img
}

@test "bad-header: a version that may be a real one is reset only with --force" {
    sample
    cp m.img sound.img
    poke m.img 11 01
    assert_refused 8 'version 1' m.img platter fsck -y m.img
    run -1 platter fsck -y --force m.img
    cmp m.img sound.img
}

@test "set-ID and sticky bits are listed" {
    touch a b
    chmod 4751 a
    chmod 3641 b
    platter mkfs -t mothfs -s 1M m.img
    platter cp a b m.img::
    assert_equal "$(platter ls -l m.img | cut -c1-10 | xargs)" '-rwsr-x--x -rw-r-S--t'
}

@test "a set-ID bit that the parent layout drops is named" {
    touch a
    chmod 4755 a
    platter mkfs -t mothfs -s 1M -O layout=parent m.img
    run -0 platter cp a m.img::
    assert_output --partial set-ID
}
