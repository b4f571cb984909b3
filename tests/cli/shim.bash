# Running platter under tests/crash/shim.c.

# with_fault FAULT ARGUMENT...: see tests/crash/shim.c
with_fault() {
    local shim=${PLATTER%/*}/../tests/crash/libshim.so
    ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0 SHIM_FAULT=$1 LD_PRELOAD=$shim \
        "${as_user[@]}" "$PLATTER" "${@:2}"
}
as_user=(command)

need_shim() {
    [[ -e ${PLATTER%/*}/../tests/crash/libshim.so ]] || skip "the shim is not built"
}
