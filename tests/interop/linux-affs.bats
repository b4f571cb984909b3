#!/usr/bin/env bats
# The Linux kernel's affs driver reads what we write, and we read what it writes.

load ../cli/helpers
load ../cli/affs

setup_file() {
    make_sample_tree
}

setup() {
    common_setup
    need_tool qemu-system-x86_64 busybox cpio xz
}

kernel() {
    "$TESTS_DIR/interop/linux-affs" "$@"
}

# assert_kernel_reads IMAGE: it finds exactly `want`, and if it says so, our count of free blocks.
assert_kernel_reads() {
    rm -rf seen
    run -0 kernel extract "$1" seen
    diff -r --no-dereference want seen
    assert_output --regexp "free=(unknown|$(($(info_of "$1" free_bytes) / $(info_of "$1" block_size))))"
}

@test "the kernel reads aged volumes of DOS0 to DOS5, links included" {
    local type
    for type in dos0 dos1 dos2 dos3 dos4 dos5; do
        rm -rf want
        platter mkfs --force -t $type a.adf
        age a.adf
        platter ln a.adf::d0/f04 a.adf::hard
        platter ln -s d1/filler a.adf::soft
        cp want/d0/f04 want/hard
        ln -s d1/filler want/soft
        assert_kernel_reads a.adf
    done
}

@test "the kernel reads large blocks and bitmap extension blocks" {
    local size
    for size in 512 1024 4096; do
        rm -rf want
        platter mkfs --force -s 256M -O blocksize=$size a.hdf
        age a.hdf
        assert_kernel_reads a.hdf
    done
}

@test "after the kernel has written to our volume, all files are intact and fsck is clean" {
    local type
    for type in dos1 dos3; do
        rm -rf want
        platter mkfs --force -t $type a.adf
        age a.adf
        kernel add a.adf "$SAMPLE"
        cp -R "$SAMPLE/." want
        assert_tree
        assert_clean a.adf
    done
}

@test "the kernel reads and writes a repaired volume" {
    sample dos3
    local dir
    dir=$(header dir)
    zero_sectors a.adf "$dir"
    zero_sectors a.adf "$(field "$(header big)" "$EXTENSION")"
    zero_sectors a.adf "$ROOT"
    mv want/dir "want/dir-$dir"
    assert_repairs a.adf root-lost
    assert_kernel_reads a.adf

    make_file more/new 500000
    kernel add a.adf more
    cp more/new want
    assert_tree
    assert_clean a.adf
}

@test "the kernel reads its own malformed OFS files once they are repaired" {
    corpus affs/aged-dos0-malformed.adf
    mkdir want
    platter cp -r aged-dos0-malformed.adf::/. want
    run -1 platter fsck -y aged-dos0-malformed.adf
    # The kernel reads the leading slash of a target as the host's root.
    ln -sfn /hard1 want/b/soft-up
    assert_kernel_reads aged-dos0-malformed.adf
}
