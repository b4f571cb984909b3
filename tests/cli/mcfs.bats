#!/usr/bin/env bats
# MCFS as an image file: its bytes. Most problems are planted in tests/planted.

load helpers

CLUSTER=32768

# A volume of 64 clusters, with a = 1 2 3, b = 4 5 6, dir = 7 and dir/c = 8.
make_sample() {
    make_file src/a 90000
    make_file src/b 70000
    make_file src/dir/c 100
    : >src/empty
    platter mkfs -t mcfs -s 2M m.img
    platter cp -r src/a src/b src/dir src/empty m.img::
    ROOT=$((16 + 4 * 64))
    A=$ROOT B=$((ROOT + 128)) DIR=$((ROOT + 256))
    assert_equal "$(peek_be32 m.img "$A + 0x38") $(peek_be32 m.img "$DIR + 0x38")" '1 7'
}

assert_holds_all() {
    rm -rf out && mkdir out
    platter cp -r m.img::. out
    diff -r src out
}

@test "the corpus image reads as listed, and stays right after changes" {
    corpus mcfs/scattered.img
    assert_matches_listing scattered.img:: mcfs/scattered.tsv
    assert_clean scattered.img
    make_file new/big 900000
    platter cp -r new scattered.img::
    platter cp new/big scattered.img::MANY/
    platter cat scattered.img::MANY/big | cmp - new/big
    assert_clean scattered.img
    platter rm -r scattered.img::new scattered.img::MANY/big
    assert_matches_listing scattered.img:: mcfs/scattered.tsv
    assert_clean scattered.img
}

@test "mkfs writes the format region, the FAT and an empty root" {
    platter mkfs -t mcfs -s 1000K -O x=-2,z=70000,y=127 m.img
    assert_equal "$(wc -c <m.img)" $((31 * CLUSTER))
    assert_equal "$(peek m.img 0 24)" 0000000301fffffe0111707f0000001fffffffff00000000
    assert_equal "$(peek m.img '16 + 4 * 31' 1)" ff
    run -0 platter info --json m.img
    assert_equal "$(jq -c '[.type, .x, .z, .y, .free_bytes]' <<<"$output")" '["mcfs",-2,70000,127,983040]'

    # Here the FAT fills the first cluster exactly, so the root begins the second.
    platter mkfs -t mcfs -s $((8188 * CLUSTER)) big.img
    assert_equal "$(peek big.img 16 12) $(peek big.img $CLUSTER 1)" '00000001ffffffff00000000 ff'
}

@test "an entry has its name, three signed times, first cluster and size" {
    make_file grüße 40000
    touch -m -d @-2 grüße
    platter mkfs -t mcfs -s 1M m.img
    platter cp grüße m.img::
    assert_equal "$(peek m.img 144 8) $(peek m.img '144 + 0x28' 8)" '6772c3bcc39f6500 fffffffffffffffe'
    assert_equal "$(peek m.img '144 + 0x38' 11) $(peek m.img 272 1)" '00000001000000009c4000 ff'
    poke m.img '144 + 0x20' '0000000000000001 0000000100000000 0000000000000003'
    platter mv m.img::grüße m.img::GRÜSSE
    assert_equal "$(peek m.img '144 + 0x20' 24)" 000000000000000100000001000000000000000000000003
    run -0 platter ls --json m.img::
    assert_equal "$(jq -r .mtime <<<"$output")" 2106-02-07T06:28:16Z
}

@test "names are case-sensitive, and at most 31 bytes" {
    platter mkfs -t mcfs -s 1M m.img
    platter mkdir m.img::name m.img::Name m.img::123456789012345678901234567890x
    assert_refused 1 'too long' m.img platter mkdir m.img::123456789012345678901234567890é
}

@test "what MCFS has no place for is refused" {
    run -2 platter mkfs -t mcfs -s 1M -O y=128 m.img
    run -2 platter mkfs -t mcfs -s 1M -O x=8388608 m.img
    run -1 platter mkfs -t mcfs -s 1M -L Label m.img
    run -1 platter mkfs -t mcfs -s 1M --bootable m.img
    run -1 platter mkfs -t mcfs -s 31K m.img
    [[ ! -e m.img ]]
}

@test "other encodings and addressings are refused by name" {
    make_sample
    poke m.img 3 01
    assert_refused 1 'encoding 1 (one block to a bit)' m.img platter ls m.img::
    assert_refused 8 'encoding 1' m.img platter fsck -y m.img
    poke m.img 3 0302
    assert_refused 1 'addressing 2' m.img platter ls m.img::
}

@test "an image may be longer than its volume" {
    make_sample
    truncate -s 3M m.img
    assert_clean m.img
    assert_holds_all
}

@test "bad-field: unknown flags, a directory's size, a file taken for a directory" {
    make_sample
    poke m.img "$B + 0x42" 80
    poke m.img "$DIR + 0x41" 07
    poke m.img "$A + 0x42" 01
    assert_repairs m.img bad-field -p
    assert_holds_all
}
