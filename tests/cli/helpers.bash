# What every bats suite shares; `load helpers` brings it in. Each test starts in an empty directory
# of its own with `platter` on the PATH. A suite with its own setup or teardown calls common_setup
# or common_teardown from it.

bats_require_minimum_version 1.5.0

# load_library NAME: as bats_load_library does, but that starts a process for each of its files.
load_library() {
    local folder folders file
    IFS=: read -ra folders <<<"${BATS_LIB_PATH:-}:/usr/lib/bats:/usr/local/lib:/opt/homebrew/lib"
    for folder in "${folders[@]}"; do
        [[ -d $folder/$1/src ]] || continue
        for file in "$folder/$1"/src/*.bash; do
            # shellcheck source=/dev/null
            source "$file"
        done
        return
    done
    echo "$1 is not installed" >&2
    return 1
}

load_library bats-support || return
load_library bats-assert || return

# bats reads this file once for the suite, and again for each test, which inherits what is exported.
if [[ -z ${BATS_TEST_NAME:-} ]]; then
    TESTS_DIR=$(cd "${BASH_SOURCE[0]%/*}/.." && pwd)
    PLATTER=$(realpath "${PLATTER:-$TESTS_DIR/../build/cmd/platter}")
    export TESTS_DIR PLATTER PATH=${PLATTER%/*}:$PATH
    unset PLATTER_IMAGE SOURCE_DATE_EPOCH NO_COLOR
fi

# tests/run has looked behind any slow wrapper.
[[ -z ${PLATTER_PYTHON:-} ]] || hash -p "$PLATTER_PYTHON" python3

# bats notes the call stack before every command, which takes longer than most commands do. This
# leaves it only the test's own lines, and names a helper's line if that fails. With `bats --trace`
# it follows everything.
trace_only_the_test() {
    ((${BATS_TRACE_LEVEL:-0} == 0)) || return 0
    set +o functrace
    trap 'name_failed_helper $? || bats_error_trap' ERR
}

# name_failed_helper STATUS: returns the status, for bats to report.
name_failed_helper() {
    local frame
    for ((frame = 1; BASH_SUBSHELL == 0 && frame < ${#FUNCNAME[@]}; frame++)); do
        [[ ${FUNCNAME[frame]} != @("$BATS_TEST_NAME"|bats_*) ]] || break
        echo "in ${FUNCNAME[frame]}, at line ${BASH_LINENO[frame - 1]}" >&2
    done
    return "$1"
}

# A sanitizer's reports go to files, so that they fail a test even where it expects a failure or
# reads a pipe.
common_setup() {
    trace_only_the_test
    local options=log_path=$BATS_TEST_TMPDIR/sanitizer:exitcode=99
    export ASAN_OPTIONS=$options UBSAN_OPTIONS=$options:halt_on_error=1:print_stacktrace=1
    export XDG_STATE_HOME=$BATS_TEST_TMPDIR/state XDG_CACHE_HOME=$BATS_TEST_TMPDIR/cache
    mkdir "$BATS_TEST_TMPDIR/work"
    cd "$BATS_TEST_TMPDIR/work" || return
}

common_teardown() {
    local reports=("$BATS_TEST_TMPDIR"/sanitizer.*)
    rm -rf "$BATS_TEST_TMPDIR/work" 2>/dev/null ||
        { chmod -R u+rwX "$BATS_TEST_TMPDIR/work" && rm -rf "$BATS_TEST_TMPDIR/work"; }
    [[ ! -e ${reports[0]} ]] || fail "$(cat "${reports[@]}")"
}

setup() {
    common_setup
}

teardown() {
    common_teardown
}

# need_tool COMMAND...: skips the test unless all are installed.
need_tool() {
    local tool
    for tool; do
        command -v "$tool" >/dev/null || skip "$tool is not installed"
    done
}

need_corpus() {
    [[ -d ${PLATTER_CORPUS:-} ]] || skip "PLATTER_CORPUS does not name the corpus"
}

# corpus affs/blank.adf: puts blank.adf in the current directory, unpacked and writable.
corpus() {
    need_corpus
    local file=$PLATTER_CORPUS/$1 copy=${1##*/}
    if [[ -e $file.tar.xz ]]; then
        tar -xSf "$file.tar.xz"
    elif [[ -e $file.xz ]]; then
        xz -dc "$file.xz" >"$copy"
    else
        cp -R "$file" "$copy"
    fi
    chmod -R u+w "$copy"
}

# assert_matches_listing blank.adf:: affs/blank.tsv: the volume holds exactly the paths, types,
# sizes and contents that the listing gives. A relative listing is one of the corpus.
assert_matches_listing() {
    local volume=$1 listing=$2 scratch
    [[ $listing == /* ]] || listing=$PLATTER_CORPUS/$listing
    scratch=$(mktemp -d "$BATS_TEST_TMPDIR/listing.XXXXXX")

    awk -F '\t' '!/^#/ { kind = substr($2, 1, 1); print $1 "\t" kind "\t" (kind == "f" ? $3 : 0) }' \
        "$listing" | LC_ALL=C sort >"$scratch/expected"
    platter ls -R --json "$volume" >"$scratch/json"
    jq -r '{file: "f\t\(.size)", dir: "d\t0", symlink: "l\t0"}[.type] as $rest | "\(.path)\t\($rest)"' \
        "$scratch/json" | LC_ALL=C sort | diff "$scratch/expected" -

    mkdir "$scratch/tree"
    platter cp -r "$volume/." "$scratch/tree"
    awk -F '\t' '!/^#/ && $2 ~ /^f/ { print $4 "  ./" $1 }' "$listing" >"$scratch/sums"
    [[ ! -s $scratch/sums ]] || (cd "$scratch/tree" && sha256sum --quiet --check ../sums)
    rm -rf "$scratch"
}

# poke FILE OFFSET HEX: overwrites bytes. OFFSET may be arithmetic, and HEX may hold blanks.
poke() {
    local hex=${3// /} escaped='' at
    for ((at = 0; at < ${#hex}; at += 2)); do
        escaped+="\\x${hex:at:2}"
    done
    printf %b "$escaped" | dd of="$1" bs=1 seek=$(($2)) conv=notrunc status=none
}

# peek FILE OFFSET LENGTH: prints bytes in hexadecimal.
peek() {
    local hex
    hex=$(od -An -v -tx1 -j $(($2)) -N $(($3)) "$1")
    printf %s "${hex//[$' \n']/}"
}

# poke_be32 FILE OFFSET NUMBER
poke_be32() {
    local hex
    printf -v hex %08x $((($3) & 0xFFFFFFFF))
    poke "$1" "$2" "$hex"
}

# peek_be32 FILE OFFSET: prints the number in decimal.
peek_be32() {
    peek_u32 big "$@"
}

# poke_le32 FILE OFFSET NUMBER
poke_le32() {
    local hex
    printf -v hex %08x $((($3) & 0xFFFFFFFF))
    poke "$1" "$2" "${hex:6:2}${hex:4:2}${hex:2:2}${hex:0:2}"
}

# peek_le32 FILE OFFSET: prints the number in decimal.
peek_le32() {
    peek_u32 little "$@"
}

# peek_u32 big|little FILE OFFSET
peek_u32() {
    local number
    number=$(od -An -tu4 --endian="$1" -j $(($3)) -N 4 "$2")
    echo $((10#${number// /}))
}

# fix_sum_be32 FILE OFFSET LENGTH FIELD: sets the word FIELD bytes into a block so that all its
# big-endian words add up to zero.
fix_sum_be32() {
    local words terms
    # shellcheck disable=SC2207 # they are numbers
    words=($(od -An -v -tu4 --endian=big -j $(($2)) -N $(($3)) "$1"))
    words[($4) / 4]=0
    printf -v terms -- -%s "${words[@]}"
    poke_be32 "$1" "$2 + $4" "$terms"
}

# zero_sectors FILE FIRST [COUNT]
zero_sectors() {
    dd if=/dev/zero of="$1" bs=512 seek=$(($2)) count=$((${3:-1})) conv=notrunc status=none
}

make_parent() {
    [[ $1 != ?*/* || -d ${1%/*} ]] || mkdir -p "${1%/*}"
}

# make_file PATH SIZE: contents that depend on the path, and in which no two blocks are alike.
make_file() {
    local mark
    mark=$(cksum <<<"$1")
    make_parent "$1"
    seq -f "$mark %.0f" 0 $((($2) / 4)) 2>/dev/null | head -c $(($2)) >"$1"
}

# with_file_limit KIB COMMAND...: as on a full disk. A coverage profile would not fit either.
with_file_limit() (
    ulimit -f "$1"
    LLVM_PROFILE_FILE=/dev/null exec "${@:2}"
)

# remember FILE, and later: assert_unchanged FILE
remember() {
    cp --sparse=always "$1" "$BATS_TEST_TMPDIR/remembered-${1//\//_}"
}

assert_unchanged() {
    cmp "$1" "$BATS_TEST_TMPDIR/remembered-${1//\//_}" || fail "$1 was changed"
    [[ ! -e $1-journal ]] || fail "$1-journal was left behind"
}

# assert_refused STATUS TEXT IMAGE COMMAND...: the command exits with STATUS, prints one line that
# holds TEXT, and leaves IMAGE as it was.
assert_refused() {
    remember "$3"
    run "-$1" "${@:4}"
    assert_output --partial "$2"
    # shellcheck disable=SC2154 # `run` sets it
    assert_equal "${#lines[@]}" 1
    assert_unchanged "$3"
}

assert_clean() {
    run -0 platter fsck "$@"
}

# problem_ids DRIVER: one a line.
problem_ids() {
    platter fsck --list-problems | awk -v driver="$1" '$1 == driver { print $2 }'
}

# assert_problem IMAGE ID [STATUS]: fsck names the problem, exits with STATUS or 4, writes nothing.
assert_problem() {
    remember "$1"
    run "-${3:-4}" platter fsck --json "$1"
    assert_output --regexp "\"id\": ?\"$2\""
    assert_unchanged "$1"
}

# assert_problem_at IMAGE ID PATH: fsck reports the problem for that path alone.
assert_problem_at() {
    run -4 platter fsck --json "$1"
    # shellcheck disable=SC2154 # `run` sets it
    assert_equal "$(jq -r --arg id "$2" '.problems[] | select(.id == $id).path' <<<"$output")" "$3"
}

# assert_holds IMAGE DIRECTORY: the volume has the same names, contents and links.
assert_holds() {
    local copy
    copy=$(mktemp -d "$BATS_TEST_TMPDIR/holds.XXXXXX")
    platter cp -r "$1::." "$copy"
    diff -r --no-dereference "$2" "$copy"
    rm -rf "$copy"
}

# assert_repairs IMAGE ID [-p]: fsck finds the problem, and one run with -y or -p ends clean.
assert_repairs() {
    assert_problem "$1" "$2"
    run -1 platter fsck "${3:--y}" "$1"
    assert_clean "$1"
}
