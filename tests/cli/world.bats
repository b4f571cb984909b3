#!/usr/bin/env bats
# MCFS in a Minecraft world, held against the second implementation in world.py.

load helpers

# anvil COMMAND ARGUMENT...: runs world.py on the world w.
anvil() {
    python3 -S "$TESTS_DIR/cli/world.py" "$1" "${REGION:-w/region}" "${@:2}"
}

setup() {
    common_setup
    need_tool python3
    mkdir -p w/region
    : >w/level.dat
    : >w/session.lock
    make_file src/a 40000
    make_file src/dir/b 100
}

# A volume at X=32 Y=6 Z=48, with a in the chunks 3,3 and 2,4, dir in 3,4 and dir/b in 4,3.
make_volume() {
    platter mkfs -t mcfs -s 1M -O x=2,z=3,y=70 --from src w 2>/dev/null
}

# assert_volume_holds VOLUME DIRECTORY
assert_volume_holds() {
    rm -rf out && mkdir out
    platter cp -r "$1/." out
    diff -r "$2" out
    assert_clean "$1"
}

# assert_wool_holds X Z BOTTOM DIRECTORY: as world.py reads the blocks.
assert_wool_holds() {
    anvil extract "$1" "$2" "$3" wool.img
    assert_volume_holds wool.img:: "$4"
}

world_sums() {
    find w -type f ! -name platter.hint -exec cksum {} + | sort
    find w -type d | sort
}

# assert_untouched STATUS TEXT COMMAND...
assert_untouched() {
    local before
    before=$(world_sums)
    run "-$1" "${@:3}"
    assert_output --partial "$2"
    assert_equal "$(world_sums)" "$before"
}

@test "a volume goes into each region of the corpus, and nothing else changes" {
    need_corpus
    for version in 1.18.2 1.21.1; do
        corpus "anvil/$version"
        rm -rf w && mv "$version" w
        assert_untouched 1 'chunk 2,3' platter mkfs -t mcfs -s 64M -O x=2,z=3,y=70 --from src w
        cp -R w moved
        platter mkfs -t mcfs -s 64M --from src moved
        read -r x z _ < <(tail -n 1 moved/region/platter.hint)
        REGION=moved/region anvil compare "$x" "$z" -64 "$PLATTER_CORPUS/anvil/$version/region"
        rm -r moved
        platter mkfs -t mcfs -s 64M -O x=2,z=3,y=70 --force --from src w
        assert_volume_holds w:: src
        anvil compare 2 3 6 "$PLATTER_CORPUS/anvil/$version/region"
        assert_equal "$(anvil get 39 6 48)" minecraft:light_blue_wool
    done
}

@test "terrain, block entities and unknown tags outside the volume stay" {
    anvil terrain 2 3 ground=9
    anvil terrain 3 3 compression=1
    anvil terrain 2 4 compression=3
    anvil terrain 5 5
    cp -R w original
    run -0 platter mkfs -t mcfs -s 1M -O x=2,z=3,y=70 --force --from src w
    assert_output --partial 'chunks 2,3 to 9,6: X=32 to 159, Y=6 to 261, Z=48 to 111'
    anvil compare 2 3 6 original/region
    assert_wool_holds 2 3 6 src
    assert_equal "$(anvil show 2 3 | jq -c '[.block_entities[].y]')" '[-64]'
    assert_equal "$(anvil show 4 3 | jq -c '[.DataVersion, .yPos, (.sections | length)]')" '[3955,-4,24]'
    assert_equal "$(anvil count)" 6
}

@test "a volume at negative coordinates lies across four regions" {
    platter mkfs -t mcfs -s 4G -O x=-1,z=-33,y=127 --from src w
    assert_equal "$(cd w/region && echo r.*)" 'r.-1.-1.mca r.-1.-2.mca r.0.-1.mca r.0.-2.mca'
    assert_equal "$(anvil count)" $((17 + 4))
    assert_equal "$(anvil get -9 63 -528)" minecraft:light_blue_wool
    rm w/region/platter.hint
    assert_volume_holds w:: src
}

@test "every command works, through the world's, the region's or any other name" {
    make_volume
    platter mkdir -p w/region::new/deep
    platter mv w/::dir/b w::new/deep/
    platter cp w::a w/region/::new/
    (cd w/region && platter rm -r .::dir)
    platter export w::new new.tar
    platter import new.tar w::again
    platter attr --date 2001-02-03 w::a
    mkdir -p want/new/deep
    cp src/a want/ && cp src/a want/new/ && cp src/dir/b want/new/deep/ && cp -R want/new want/again
    assert_volume_holds w:: want
    run -0 platter info --json w
    assert_equal "$(jq -c '[.x, .z, .y, .first_block]' <<<"$output")" '[2,3,70,"X=32 Y=6 Z=48"]'
    assert_untouched 1 'refusing to overwrite' platter cp w::a w/region/r.0.0.mca
    assert_untouched 0 '' platter cp --dry-run src/a w::c
}

@test "mkfs --from copies between an image and a world" {
    platter mkfs -t mcfs -s 1M --from src first.img
    platter mkfs -t mcfs -s auto --from first.img:: w
    platter mkfs -t mcfs -s 1M --from w:: second.img
    assert_volume_holds second.img:: src
}

@test "the Nether and the End have room only on the floor" {
    for dimension in DIM-1 dimensions/minecraft/the_end; do
        mkdir -p "w/$dimension"
        assert_untouched 1 'y=1 is too high' platter mkfs -t mcfs -s 1M -O y=1 "w/$dimension"
        platter mkfs -t mcfs -s 1M "w/$dimension"
        REGION=w/$dimension/region
        assert_equal "$(anvil get 7 0 0)" minecraft:light_blue_wool
        assert_equal "$(anvil show 0 0 | jq -c '[.yPos, (.sections | length)]')" '[0,16]'
    done
    assert_untouched 1 'holds no MCFS volume' platter ls w::

    # A folder of any other name is judged by its chunks.
    REGION=copy
    anvil terrain 9 9 floor=0
    platter mkfs -t mcfs -s 1M copy
    assert_equal "$(anvil get 7 0 0)" minecraft:light_blue_wool
}

@test "an oversized chunk keeps a file of its own for as long as it needs one" {
    anvil terrain 2 3 compression=130 ballast=1100000
    anvil terrain 2 4 compression=129
    anvil terrain 3 3 ballast=1015000
    head -c 40000 /dev/urandom >src/a
    cp -R w original
    make_volume
    assert_equal "$(cd w/region && echo *.mcc)" 'c.2.3.mcc c.3.3.mcc'
    anvil compare 2 3 6 original/region
    assert_volume_holds w:: src
}

@test "older worlds and other compressions are refused by name" {
    anvil terrain 9 9 version=2730
    assert_untouched 1 'before Minecraft 1.18' platter mkfs -t mcfs -s 1M --force w
    assert_untouched 1 'before Minecraft 1.18' platter ls w::
    anvil terrain 9 9
    anvil terrain 0 0 compression=4
    assert_untouched 1 LZ4 platter mkfs -t mcfs -s 1M --force w
    anvil garble 0 0
    assert_untouched 1 'chunk 0,0' platter mkfs -t mcfs -s 1M --force w

    rm w/region/*
    printf '\n\0\0\n\0\4Data\3\0\vDataVersion\0\0\n\252\0\0' | gzip >w/level.dat
    assert_untouched 1 'data version 2730' platter mkfs -t mcfs -s 1M w
    : >w/region/r.0.0.mcr
    assert_untouched 1 McRegion platter ls w::
    rm -r w/region && mkdir w/db w/entities && : >w/entities/r.0.0.mca
    assert_untouched 1 Bedrock platter mkfs -t mcfs -s 1M w
    assert_untouched 1 'holds no blocks' platter mkfs -t mcfs -s 1M w/entities
}

@test "nothing but MCFS goes in, and only inside the border" {
    assert_untouched 1 'nothing but mcfs' platter mkfs -t ffs -s 1M w
    assert_untouched 1 border platter mkfs -t mcfs -s 1M -O x=1874999 w
    make_volume
    assert_untouched 1 'x=2,z=3,y=70' platter mkfs -t mcfs --force w::1:
}

@test "a free cluster where a player has built is taken only with --force" {
    make_volume
    anvil terrain 5 3
    anvil set 81 100 50 torch
    assert_untouched 1 'chunk 5,3' platter cp src/dir/b w::c
    assert_output --partial 'minecraft:torch at X=81 Y=100 Z=50'
    assert_untouched 1 'chunk 5,3' platter mkdir --dry-run w::c
    assert_volume_holds w:: src
    platter mkdir --force w::c
    assert_equal "$(anvil get 81 100 50)" minecraft:white_wool
}

@test "nothing is done while the game holds its lock" {
    make_volume
    mkdir -p w/DIM1 w/dimensions/mod/a/b/c/region elsewhere/region
    ln -s "$PWD/elsewhere" w/dimensions/mod/a/linked
    locked() {
        python3 -c 'import fcntl, subprocess, sys
lock = open("w/session.lock", "w")
fcntl.lockf(lock, fcntl.LOCK_EX)
sys.exit(subprocess.call(sys.argv[1:]))' platter "$@"
    }
    assert_untouched 1 'open in the game' locked rm w/region::a
    assert_untouched 1 'open in the game' locked ls w::
    for dimension in DIM1 dimensions/mod/a/b/c/region dimensions/mod/a/linked; do
        assert_untouched 1 'open in the game' locked mkfs -t mcfs -s 1M --force "w/$dimension"
    done
}

@test "several volumes are numbered, and cannot overlap" {
    make_volume
    assert_untouched 1 '--force replaces it' platter mkfs -t mcfs -s 1M -O x=2,z=3,y=70 w
    assert_untouched 1 'x=2,z=3,y=70' platter mkfs -t mcfs -s 1M -O x=9,z=6 --force w
    platter mkfs -t mcfs -s 2M -O x=-40,z=3 w
    run -1 platter ls w::
    assert_output --partial 'several volumes'
    platter cp -r w::2:. w::1:
    assert_volume_holds w::1: src
    run -0 platter info --json w
    assert_equal "$(jq -sc 'map([.volume, .x])' <<<"$output")" '[[1,-40],[2,2]]'
    assert_clean w
    assert_untouched 1 'no partition table' platter part w rm 1

    platter mkfs -t mcfs -O x=-40,z=3 --force w::1:
    platter mkfs -t mcfs -s 64K -O x=2,z=3,y=70 --force w
    run -0 platter ls w::1: w::2:
    refute_line a
}

@test "a broken block in a file reads as 0, and is named with its file" {
    make_volume
    anvil set 49 7 50 stone
    run -1 --separate-stderr platter cp w::a got
    # shellcheck disable=SC2154 # `run` sets it
    assert_regex "$stderr" 'w::a: .*X=49 Y=7 Z=50.*minecraft:stone'
    assert_equal "$(peek got 144 1)" "$(peek src/a 144 1 | cut -c1)0"
    platter cat w::dir/b | cmp - src/dir/b

    assert_untouched 4 'X=49 Y=7 Z=50' platter fsck -p --json w
    assert_equal "$(jq -c '.problems | map([.id, .path])' <<<"$output")" '[["broken-block","a"]]'
    run -1 platter fsck -y --undo undo w
    assert_equal "$(anvil get 49 7 50)" minecraft:white_wool
    assert_clean w
    platter cat w::a | cmp - got
}

@test "a missing chunk, a crater and a corrupt chunk are damage too" {
    make_volume
    anvil drop 4 3
    run -1 platter cat w::dir/b
    assert_untouched 4 'chunk 4,3 (X=64 Z=48): it is missing' platter fsck w
    assert_output --partial dir/b
    run -1 platter fsck -y w
    assert_clean w

    anvil terrain 4 3
    assert_untouched 4 'more blocks are broken' platter fsck w
    assert [ "${#lines[@]}" -lt 15 ]
    run -1 platter fsck -y w
    assert_clean w

    anvil garble 4 3
    assert_untouched 8 corrupt platter fsck -y w
    platter rm w::dir/b
    assert_clean w
}

@test "broken blocks in the format region, the FAT and a table are repaired" {
    make_volume
    anvil set 43 6 48 air
    anvil set 47 6 48 red_wool
    anvil set 47 6 50 air
    anvil set 48 6 64 air
    assert_untouched 1 'X=43 Y=6 Z=48' platter mkdir w::new
    run -1 platter cat w::a
    assert_output --partial 'X=47 Y=6 Z=50'
    run -1 platter ls w::dir
    assert_output --partial 'X=48 Y=6 Z=64'
    run -1 platter fsck -y w
    assert_clean w
    assert_equal "$(anvil get 47 6 48)" minecraft:magenta_wool
    platter cat w::a | cmp - src/a
}

@test "the hint is only a hint" {
    make_volume
    assert_equal "$(tail -n +2 w/region/platter.hint)" '2 3 70 32'
    cp w/region/platter.hint right
    for wrong in '' 'rubbish' '9 9 70 32' '2 3 71 32' '2 3 70 9' '99999999999 -1 -1 -1'; do
        printf 'platter world hint 1\n%s\n' "$wrong" >w/region/platter.hint
        assert_volume_holds w:: src
    done
    rm w/region/platter.hint
    platter ls w::
    cmp right w/region/platter.hint

    # A volume that arrives behind its back is found; a region that has not changed is not read.
    mkdir -p other/region
    platter mkfs -t mcfs -s 1M -O x=64 other
    sleep 0.05
    cp other/region/r.2.0.mca w/region/
    assert_equal "$(platter info --json w | wc -l)" 2
    cp right w/region/platter.hint
    assert_equal "$(platter info --json w | wc -l)" 1
    assert_untouched 1 'x=64,z=0,y=0' platter mkfs -t mcfs -s 1M -O x=65 w
}

@test "each chunk gets the palettes of its version, and one that is too new is only read" {
    anvil terrain 2 3 version=5023
    anvil terrain 3 3
    anvil stamp 3 3 5023
    anvil terrain 2 4
    anvil terrain 9 9 version=6000
    cp -R w original
    make_volume
    assert_equal "$(anvil forms 2 3)" '5023 id+properties string wrapped'
    assert_equal "$(anvil forms 3 3)" '5023 id+properties string wrapped'
    assert_equal "$(anvil forms 2 4)" '3955 Name Name+Properties'
    assert_equal "$(anvil forms 4 3)" '5023 string'
    anvil compare 2 3 6 original/region
    assert_volume_holds w:: src

    anvil stamp 2 3 6000
    assert_untouched 1 'data version 6000' platter rm w::a
    platter cat w::a | cmp - src/a
    anvil stamp 2 3 6000 key=block
    assert_untouched 1 'palette is of an unknown form' platter cat w::a
}

@test "without x and z, mkfs takes the nearest free place" {
    anvil terrain 1 0
    anvil terrain 0 1 ground=-60
    assert_untouched 1 'chunk 1,0' platter mkfs -t mcfs -s 128K -O x=0 --from src/dir w
    run -0 platter mkfs -t mcfs -s 128K -O y=64 --from src/dir w
    assert_output --partial 'x=-1,z=0,y=64; fly to X=-16 Y=256 Z=0'
    run -0 platter mkfs -t mcfs -s 128K w
    assert_output --partial 'x=1,z=1,y=0'
    assert_volume_holds w::1: src/dir
}

@test "--force does not build over the default place when the volume had to go elsewhere" {
    anvil terrain 0 0
    platter mkfs -t mcfs -s 32K w
    assert_untouched 1 'give -O x=1,z=0,y=0 to replace' platter mkfs -t mcfs -s 32K --force w
    platter mkfs -t mcfs -s 32K -O x=0 --force w
    platter mkfs -t mcfs -s 32K --force w
    assert_equal "$(platter info --json w | jq -sc 'map(.x)')" '[0,1]'
}

@test "what is left of a volume that cannot be found is built over only with --force" {
    make_volume
    anvil drop 2 3
    rm w/region/platter.hint
    assert_untouched 1 'left of a volume' platter mkfs -t mcfs -s 1M -O x=2,z=3,y=70 w
    platter mkfs -t mcfs -s 1M -O x=2,z=3,y=70 --force w
}

@test "a damaged volume keeps its number, with the hint or without" {
    make_volume
    platter mkfs -t mcfs -s 1M -O x=40 w
    cp -R w sound
    # The first blocks are dug away; the size becomes 64, then 16; the X becomes 4.
    for damage in '32 6 48 air 40' '46 6 49 yellow_wool' '46 6 49 orange_wool' '47 6 48 yellow_wool'; do
        rm -r w && cp -R sound w
        # shellcheck disable=SC2086
        anvil set $damage
        for _ in with without; do
            assert_equal "$(platter info --json w | jq -sc 'map([.x, .clusters])')" '[[2,32],[40,32]]'
            run -4 platter fsck -p w
            assert_output --partial broken-block
            rm w/region/platter.hint
        done
        run -1 platter fsck -y w
        assert_volume_holds w::1: src
    done

    anvil garble 2 3
    run -4 platter fsck w
    assert_output --partial corrupt
    rm w/region/r.0.0.mca
    run -4 platter fsck w
    assert_output --partial 'it is missing'
    assert_equal "$(platter info --json w::2: | jq .x)" 40
    platter mkfs -t mcfs -s 1M -O x=3,z=3 w
    assert_clean w
}

@test "contents are saved when the chunk with the FAT and the root is gone" {
    make_volume
    anvil drop 2 3
    run -1 platter fsck -y w
    assert_clean w
    platter cat w::lost+found/1 | cmp -n 40000 - src/a
    platter cat w::lost+found/3/b | cmp - src/dir/b
}

@test "after a crash and a save, terrain that --force had built over comes back" {
    need_tool strace
    platter mkfs -t mcfs -s 1M -O x=31,y=64 w
    anvil terrain 32 0 ground=9
    strace -o /dev/null -e trace=unlink -e inject=unlink:signal=KILL \
        -P "$PWD/w/region/platter-journal/index" platter cp --force src/dir/b w:: || true
    assert_equal "$(anvil get 513 8 0)" minecraft:white_wool
    anvil set 512 300 0 torch
    platter fsck -p w
    assert_equal "$(anvil get 512 8 0) $(anvil get 512 300 0)" 'minecraft:chest minecraft:torch'
    assert_equal "$(anvil show 32 0 | jq -c '[.block_entities[].y]')" '[-64,8]'
    assert_equal "$(platter ls w::)" ''
}
