# Every build can compile the targets, for the linters; only the one from ./run can link them.
fuzz_support = static_library('fuzz', 'edits.c', dependencies: libplatter, build_by_default: false)
foreach name : ['volume', 'table', 'journal', 'nbt', 'archive']
  build_target(
    'fuzz-' + name,
    name + '.c',
    target_type: '-fsanitize=fuzzer-no-link' in get_option('c_args') ? 'executable' : 'static_library',
    dependencies: libplatter,
    link_with: [fuzz_support, unit_support],
    link_args: '-fsanitize=fuzzer',
    build_by_default: false,
  )
endforeach
