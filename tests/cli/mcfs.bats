#!/usr/bin/env bats
# MCFS as an image file: its bytes, and each problem that fsck knows.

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
    A=$ROOT B=$((ROOT + 128)) DIR=$((ROOT + 256)) EMPTY=$((ROOT + 384))
    assert_equal "$(peek_be32 m.img "$A + 0x38") $(peek_be32 m.img "$DIR + 0x38")" '1 7'
}

# set_link CLUSTER VALUE
set_link() {
    poke_be32 m.img "16 + 4 * $1" "$2"
}

# assert_holds PATH...: these files of src are in the image, unchanged.
assert_holds() {
    local path
    for path; do
        platter cat "m.img::$path" | cmp - "src/$path"
    done
}

assert_holds_all() {
    rm -rf out && mkdir out
    platter cp -r m.img::. out
    diff -r src out
}

# assert_named ID PATH: fsck gives the problem this path.
assert_named() {
    run -4 platter fsck --json m.img
    jq -e --arg id "$1" --arg path "$2" 'any(.problems[]; .id == $id and .path == $path)' <<<"$output"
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

@test "format-region: a lost first sector, a wrong size, an impossible height" {
    make_sample
    poke_be32 m.img 12 4000
    assert_holds_all
    assert_refused 1 'format region' m.img platter mkdir m.img::new
    assert_repairs m.img format-region -p
    poke m.img 11 80
    assert_repairs m.img format-region -p
    assert_holds_all

    platter mkfs -t mcfs -s 8M --force --from src m.img
    zero_sectors m.img 0
    assert_holds dir/c
    assert_repairs m.img format-region
    assert_holds_all
}

@test "truncated: the files past the end are named, and the others are read" {
    make_sample
    truncate -s $((5 * CLUSTER)) m.img
    assert_named truncated b
    assert_named truncated dir
    assert_holds a
    assert_refused 1 truncated m.img platter mkdir m.img::new
    run -4 platter fsck -y m.img
    assert_unchanged m.img
}

@test "system-chain" {
    make_file src/a 90000
    platter mkfs -t mcfs -s 600M --from src m.img
    set_link 1 0
    assert_repairs m.img system-chain -p
    assert_holds_all
}

@test "bad-entry: the file's contents go to lost+found" {
    make_sample
    poke m.img "$A + 0x38" 'deadbeef 123456789abc'
    run -1 platter ls m.img::
    assert_line b
    run -4 platter fsck -p m.img
    assert_repairs m.img bad-entry
    assert_holds b dir/c
    platter cat m.img::lost+found/1 | cmp -n 90000 - src/a
}

@test "bad-field: unknown flags, a directory's size, a file taken for a directory" {
    make_sample
    poke m.img "$B + 0x42" 80
    poke m.img "$DIR + 0x41" 07
    poke m.img "$A + 0x42" 01
    assert_repairs m.img bad-field -p
    assert_holds_all
}

@test "bad-name and duplicate-name: the files stay, under the names that readers show" {
    make_sample
    poke m.img "$A" 2e2e00
    poke m.img "$DIR" 782f79e900
    run -0 platter ls m.img::
    assert_line _.
    assert_repairs m.img bad-name -p
    platter cat m.img::_. | cmp - src/a
    platter cat 'm.img::x_yé/c' | cmp - src/dir/c

    poke m.img "$EMPTY" 6200
    assert_repairs m.img duplicate-name -p
    assert_holds b
    platter cat 'm.img::b~1' | cmp - src/empty
}

@test "bad-directory: one that is its own ancestor, or begins nowhere" {
    make_sample
    platter mkdir m.img::dir/loop m.img::dir/wild
    poke_be32 m.img "7 * $CLUSTER + 128 + 0x38" 7
    poke_be32 m.img "7 * $CLUSTER + 256 + 0x38" 99
    run -1 platter ls -R m.img::
    assert_named bad-directory dir/loop
    assert_repairs m.img bad-directory
    platter rm -r m.img::lost+found
    assert_holds_all
}

@test "bad-directory: contents that it begins in are not written to" {
    make_sample
    poke m.img "$B" 00
    poke_be32 m.img "$DIR + 0x38" 4
    assert_repairs m.img bad-directory
    platter cat m.img::lost+found/4 | cmp -n 70000 - src/b
    platter cat m.img::lost+found/7/c | cmp - src/dir/c
}

@test "early-end: hidden entries come back, but stale ones do not" {
    make_sample
    poke m.img "$A" ff
    assert_repairs m.img early-end -p
    assert_holds b dir/c empty
    platter cat m.img::lost+found/1 | cmp -n 90000 - src/a

    # As if b had been deleted by moving the end mark, and something else had leaked.
    platter rm -r m.img::dir m.img::empty m.img::lost+found
    poke m.img "$A" ff
    set_link 4 0 && set_link 5 0 && set_link 6 0 && set_link 1 -1
    assert_repairs m.img lost-chain -p
    run -1 platter cat m.img::b
}

@test "chain-unended: a file's or a directory's last cluster is marked free" {
    make_sample
    set_link 3 0
    set_link 7 0
    set_link 0 12345
    assert_holds_all
    assert_refused 1 damaged m.img platter mkdir m.img::new
    assert_repairs m.img chain-unended -p
    assert_holds_all
}

@test "chain-too-long: the other chain stays whole, and a tail is kept" {
    make_sample
    set_link 3 5
    set_link 7 1
    set_link 6 4
    assert_repairs m.img chain-too-long -p
    assert_holds_all

    poke m.img "$A + 0x3C" 000000000000
    assert_repairs m.img chain-too-long -p
    platter cat m.img::lost+found/1 | cmp -n 90000 - src/a
}

@test "chain-loop: the file is cut where it loops" {
    make_sample
    set_link 2 1
    set_link 3 0
    run -1 platter cat m.img::a
    assert_named chain-loop a
    assert_repairs m.img chain-loop
    platter cat m.img::a | cmp - <(head -c $((2 * CLUSTER)) src/a)
    assert_holds b dir/c
}

@test "chain-loop: a full directory that leads to itself is listed once" {
    mkdir -p src/dir && touch src/dir/{1..256}
    platter mkfs -t mcfs -s 1M --from src m.img
    set_link 1 1
    run -1 --separate-stderr platter ls m.img::dir
    assert_equal "${#lines[@]}" 256
    assert_repairs m.img chain-loop
    assert_holds_all
}

@test "chain-short: a deleted file's clusters are not taken to fill the gap" {
    make_sample
    set_link 2 0
    set_link 3 0
    mkdir part
    run -1 platter cp -r m.img::. part
    assert_output --partial 'm.img::a:'
    cmp part/a <(head -c $((2 * CLUSTER)) src/a && head -c $((90000 - 2 * CLUSTER)) /dev/zero)
    cmp part/b src/b
    assert_named chain-short a
    run -4 platter fsck -p m.img
    assert_repairs m.img chain-short
    platter cat m.img::a | cmp - <(head -c $((2 * CLUSTER)) src/a)
    assert_holds b dir/c
}

@test "chain-broken: a lost link, or first cluster, is inferred from the lost chain that fits" {
    make_sample
    set_link 1 99999
    poke_be32 m.img "$B + 0x38" 99999
    assert_named chain-broken a
    assert_repairs m.img chain-broken
    assert_holds_all
}

@test "chain-broken: a directory gets its second cluster back" {
    mkdir -p src/dir && touch src/dir/{1..300}
    platter mkfs -t mcfs -s 1M --from src m.img
    set_link 1 0
    assert_repairs m.img chain-broken
    assert_holds_all
}

@test "cross-link: both files are named, and get their own clusters" {
    make_sample
    set_link 1 5
    assert_named cross-link a
    assert_named cross-link b
    run -4 platter fsck -p m.img
    assert_repairs m.img cross-link
    platter cat m.img::lost+found/2 | cmp -n $((90000 - CLUSTER)) - src/a 0 $CLUSTER
    platter rm m.img::a
    assert_clean m.img
    assert_holds b dir/c
}

@test "cross-link: a directory that points into a file does not get the file overwritten" {
    make_sample
    poke_be32 m.img "$DIR + 0x38" 4
    assert_repairs m.img cross-link
    assert_holds a b
    platter cat m.img::lost+found/7/c | cmp - src/dir/c
}

@test "lost-directory: the tree goes to lost+found whole" {
    make_sample
    make_file src/dir/sub/d 50000
    platter cp -r src/dir/sub m.img::dir
    poke m.img "$DIR" 00
    assert_repairs m.img lost-directory -p
    run -0 platter ls m.img::lost+found
    assert_output 7
    platter cp -r m.img::lost+found/7 found
    diff -r src/dir found
}

@test "lost-chain: a ring is saved, zeros are freed, and a deleted file stays deleted" {
    make_sample
    platter rm m.img::b
    poke m.img "$A" 00
    set_link 3 1
    set_link 40 -1
    assert_repairs m.img lost-chain -p
    run -0 platter ls m.img::lost+found
    assert_output 1
    platter cat m.img::lost+found/1 | cmp -n 90000 - src/a
    assert_equal "$(peek_be32 m.img '16 + 4 * 40')" 0
}

@test "stray-link: a blank cluster is freed, and contents are kept" {
    make_sample
    set_link 40 0x12345678
    assert_repairs m.img stray-link -p
    assert_holds_all

    poke m.img "$A" 00
    set_link 1 -2 && set_link 2 -2 && set_link 3 -2
    assert_repairs m.img stray-link -p
    platter cat m.img::lost+found/1 | cmp -n 90000 - src/a
}
