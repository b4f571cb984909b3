#!/usr/bin/env bats
# An independent library must see the expected wool at the expected coordinates. It needs
# `npm install prismarine-provider-anvil` somewhere, and NODE_PATH naming that node_modules.

load ../cli/helpers

# assert_library_agrees VERSION X Z HEIGHT: its wool spells the same bytes as an image file has.
assert_library_agrees() {
    need_tool node
    node -e 'require.resolve("prismarine-provider-anvil")' 2>/dev/null ||
        skip "prismarine-provider-anvil is not in NODE_PATH"
    corpus "anvil/$1"
    mkdir src
    head -c 300000 /dev/urandom >src/noise
    make_file src/dir/text 40000
    export SOURCE_DATE_EPOCH=1000000000
    platter mkfs -t mcfs -s 64M -O "x=$2,z=$3,y=$4" --force --from src "$1"
    platter mkfs -t mcfs -s 64M -O "x=$2,z=$3,y=$4" --from src m.img
    node "$TESTS_DIR/interop/prismarine.js" "$1" "$1/region" "$2" "$3" $(($4 - 64)) 14 >seen
    head -c $((14 * 32768)) m.img | cmp - seen
}

@test "1.18.2, over finished and unfinished chunks" {
    assert_library_agrees 1.18.2 2 1 70
}

@test "1.21.1, over finished and unfinished chunks" {
    assert_library_agrees 1.21.1 2 3 70
}

@test "1.21.1, into new regions at negative coordinates" {
    assert_library_agrees 1.21.1 -2 -1 127
}
