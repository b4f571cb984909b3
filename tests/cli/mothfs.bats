#!/usr/bin/env bats

load helpers

TABLE=24

# A volume of 2048 sectors: the bitmap is sector 1 and the root is sector 2.
sample() {
    make_file tree/ONE.TXT 1500
    make_file tree/TWO.TXT 700
    make_file tree/DIR/THREE 2000
    make_file tree/DIR/SUB/FOUR 10
    platter mkfs -t mothfs -s 1M -O "layout=${1:-perms}" --from tree m.img
    ROOT=1024 ONE=$(node ONE) TWO=$(node TWO) DIR=$(node DIR) SUB=$(node SUB)
}

# node NAME: the byte offset of the node with this name.
node() {
    echo $(($(LC_ALL=C grep -abo -m1 "$1" m.img | cut -d: -f1 | head -1) / 512 * 512))
}

# slot DIRECTORY NODE: the byte offset of the slot that lists the node.
slot() {
    local at=$(($1 + TABLE))
    while (($(peek_le32 m.img $at) != $2 / 512)); do at=$((at + 4)); done
    echo $at
}

# Each sector of BIG is an extent of its own, in a table with a continuation.
fragmented() {
    mkdir tree
    touch tree/{100..299}
    platter mkfs -t mothfs -s 206s --from tree m.img
    platter rm 'm.img::*[02468]'
    rm tree/*[02468]
    make_file tree/BIG '70 * 512'
    platter cp tree/BIG m.img::
    BIG=$(node BIG)
    MORE=$(($(peek_le32 m.img "$BIG + 504") * 512))
    ((MORE > 0))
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

@test "truncated: reported, left alone, and read as far as it goes" {
    sample
    truncate -s 512K m.img
    assert_problem m.img truncated
    run -4 platter fsck -y m.img
    assert_unchanged m.img
    assert_refused 1 truncated m.img platter mkdir m.img::NEW
    assert_holds m.img tree
}

@test "bad-header: destroyed, or with impossible sizes" {
    sample parent
    zero_sectors m.img 0
    assert_holds m.img tree
    assert_refused 1 damaged m.img platter mkdir m.img::NEW
    assert_repairs m.img bad-header
    poke_le32 m.img 36 9
    assert_repairs m.img bad-header
    assert_holds m.img tree
}

@test "bad-header: a size that is too small costs no file" {
    make_file tree/LARGE '3 * 1024 * 1024'
    platter mkfs -t mothfs -s 4M --from tree m.img
    poke_le32 m.img 12 1000
    assert_repairs m.img bad-header
    assert_holds m.img tree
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

@test "boot-signature" {
    sample
    poke m.img 510 0000
    assert_repairs m.img boot-signature -p
    assert_holds m.img tree
}

@test "bad-root: the children return in either layout" {
    for layout in perms parent; do
        rm -f m.img
        sample $layout
        zero_sectors m.img 2
        run -4 platter fsck -p m.img
        assert_repairs m.img bad-root
        assert_holds m.img tree
        assert_equal "$(platter info --json m.img | jq -r .layout)" $layout
    done
}

@test "bad-root: the word that gives the layout is wrong" {
    sample parent
    poke_le32 m.img "$ROOT + 4" 77
    assert_holds m.img tree
    assert_repairs m.img bad-root -p
    assert_holds m.img tree
}

@test "bad-root: the bitmap is gone too" {
    sample
    zero_sectors m.img 1 2
    assert_repairs m.img bad-root
    assert_holds m.img tree
}

@test "dir-table: a slot out of range" {
    sample
    poke_le32 m.img "$(slot "$DIR" "$SUB")" 99999
    run -1 platter ls m.img::DIR
    assert_line THREE
    assert_repairs m.img dir-table
    assert_holds m.img tree
}

@test "dir-table: a continuation that loops, or is zeroed" {
    mkdir tree
    touch tree/{100..399}
    platter mkfs -t mothfs -s 1M --from tree m.img
    more=$(peek_le32 m.img '1024 + 508')
    poke_le32 m.img "$more * 512 + 508" "$more"
    assert_repairs m.img dir-table
    assert_holds m.img tree
    zero_sectors m.img "$more"
    assert_repairs m.img orphan -p
    assert_holds m.img tree
}

@test "bad-node: a directory's children go to LOST.FND" {
    for layout in perms parent; do
        rm -rf m.img tree
        sample $layout
        zero_sectors m.img "$DIR / 512"
        assert_repairs m.img bad-node
        mv tree/DIR tree/LOST.FND
        assert_holds m.img tree
    done
}

@test "bad-node: the contents go to LOST.FND, and a deleted one stays deleted" {
    sample
    cp m.img before.img
    platter rm m.img::TWO.TXT
    dd if=before.img of=m.img bs=512 skip=$((TWO / 512)) seek=$((TWO / 512)) count=1 conv=notrunc
    zero_sectors m.img "$ONE / 512"
    assert_repairs m.img bad-node
    mkdir tree/LOST.FND
    truncate -s 1536 tree/ONE.TXT
    mv tree/ONE.TXT tree/LOST.FND/$((ONE / 512))
    rm tree/TWO.TXT
    assert_holds m.img tree
}

@test "leaked: an overwritten bitmap brings no deleted file back" {
    sample
    cp m.img before.img
    platter rm m.img::TWO.TXT
    dd if=before.img of=m.img bs=512 skip=$((TWO / 512)) seek=$((TWO / 512)) count=1 conv=notrunc
    poke m.img 512 "$(printf 'ff%.0s' {1..64})"
    assert_repairs m.img leaked -p
    rm tree/TWO.TXT
    assert_holds m.img tree
}

@test "listed-twice: a loop, and a node that its parent lists too" {
    sample parent
    poke_le32 m.img "$SUB + $TABLE + 4" "$DIR / 512"
    assert_repairs m.img listed-twice
    poke_le32 m.img "$ROOT + $TABLE + 12" "$(node FOUR) / 512"
    assert_repairs m.img listed-twice
    assert_holds m.img tree
}

@test "node-field" {
    sample
    poke m.img "$ONE" 09
    poke m.img "$DIR" 09
    poke m.img "$TWO + 19" 05
    assert_repairs m.img node-field -p
    assert_holds m.img tree
}

@test "node-field: a file that claims to be a directory, and the reverse" {
    for layout in perms parent; do
        rm -f m.img
        sample $layout
        poke m.img "$ONE" 01
        poke m.img "$DIR" 000001
        poke m.img "$SUB" 00
        assert_repairs m.img node-field -p
        assert_holds m.img tree
    done
}

@test "node-field: a directory is known by its children even if the first is destroyed" {
    mkdir -p tree/DIR
    touch tree/DIR/{10..20}
    platter mkfs -t mothfs -s 1M --from tree m.img
    poke m.img 1536 00
    zero_sectors m.img 4
    assert_repairs m.img node-field
    rm tree/DIR/10
    assert_holds m.img tree
}

@test "wrong-parent" {
    sample parent
    poke_le32 m.img "$ONE + 4" "$DIR / 512"
    assert_repairs m.img wrong-parent -p
    assert_holds m.img tree
}

@test "bad-name" {
    sample
    poke m.img "$ONE + 9" 2f
    assert_repairs m.img bad-name
    mv tree/ONE.TXT tree/O_E.TXT
    assert_holds m.img tree
}

@test "duplicate-name" {
    sample
    poke m.img "$TWO + 8" 6f6e65
    assert_repairs m.img duplicate-name
    mv tree/TWO.TXT tree/ONE~1.TXT
    assert_holds m.img tree
}

@test "file-table: the file is read as far as it goes, and its lost continuation is found" {
    fragmented
    poke_le32 m.img "$BIG + 504" 99999
    run -1 platter cp m.img::BIG left
    cmp -n $((60 * 512)) left tree/BIG
    assert_problem_at m.img file-table BIG
    assert_repairs m.img file-table
    assert_holds m.img tree
}

@test "file-table: a zeroed continuation is not passed off as a leak" {
    fragmented
    zero_sectors m.img "$MORE / 512"
    run -4 platter fsck -p m.img
    assert_problem_at m.img file-table BIG
    assert_repairs m.img file-table
}

@test "file-table: an extent that runs over other files is shortened" {
    sample
    poke_le32 m.img "$ONE + $TABLE + 4" 2000
    assert_problem_at m.img file-table ONE.TXT
    assert_repairs m.img file-table
    assert_holds m.img tree
}

@test "file-table: an extent that repeats the file's own sectors is dropped" {
    sample
    poke_le32 m.img "$ONE + $TABLE + 8" "$(peek_le32 m.img "$ONE + $TABLE")"
    poke_le32 m.img "$ONE + $TABLE + 12" 1000
    assert_repairs m.img file-table
    truncate -s 1536 tree/ONE.TXT
    assert_holds m.img tree
}

@test "file-size" {
    sample
    poke m.img "$ONE + 20" 0002
    assert_repairs m.img file-size
    truncate -s 1536 tree/ONE.TXT
    assert_holds m.img tree
}

@test "orphan: goes to its parent, or else to LOST.FND" {
    sample parent
    poke_le32 m.img "$(slot "$ROOT" "$TWO")" 0
    assert_repairs m.img orphan -p
    assert_holds m.img tree
    rm m.img
    sample
    poke_le32 m.img "$(slot "$ROOT" "$TWO")" 0
    assert_repairs m.img orphan -p
    mkdir tree/LOST.FND
    mv tree/TWO.TXT tree/LOST.FND
    assert_holds m.img tree
}

@test "cross-link: both files get sectors of their own" {
    sample
    zero_sectors m.img "$TWO / 512 + 1" 2
    poke_le32 m.img "$TWO + $TABLE" "$(peek_le32 m.img "$ONE + $TABLE")"
    assert_repairs m.img cross-link
    head -c 700 tree/ONE.TXT >tree/TWO.TXT
    assert_holds m.img tree
}

@test "cross-link: on a full volume, one copy is enough" {
    make_file tree/ONE 1024
    make_file tree/TWO 1024
    platter mkfs -t mothfs -s 9s --from tree m.img
    poke_le32 m.img "$(node TWO) + $TABLE" "$(node ONE) / 512 + 1"
    assert_repairs m.img cross-link
    cp tree/ONE tree/TWO
    assert_holds m.img tree
}

@test "used-but-free" {
    sample
    zero_sectors m.img 1
    assert_repairs m.img used-but-free -p
    assert_holds m.img tree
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
