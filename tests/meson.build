# Tests are found by pattern, so adding one needs no edit here. tests/run notices a new file; with
# plain meson, run `meson setup --reconfigure`.
found = {}
foreach kind, pattern : {
  'support': 'unit/support/*.c',
  'unit': 'unit/*.c',
  'planted support': 'planted/support/*.c',
  'planted': 'planted/*.c',
  'cli': 'cli/*.bats',
  'interop': 'interop/*.bats',
}
  found += {
    kind: run_command(
      'sh',
      '-c', 'cd "$0" && for f in $1; do test ! -e "$f" || echo "$f"; done',
      meson.current_source_dir(),
      pattern,
      check: true,
    ).stdout().split(),
  }
endforeach

add_test_setup('default', exclude_suites: ['interop'], is_default: true)
add_test_setup('interop')

# Roughly how many seconds the long suites take. They start first, so that no core idles at the end.
# Of the others, a bats suite is likely to take longer than a C program.
seconds = {
  'world': 14,
  'copy-objects': 12,
  'crash': 11,
  'archives': 10,
  'unit-flips': 10,
  'fsfs': 9,
  'pfs3': 9,
  'transaction': 9,
  'unit-world_crash': 4,
}

unit_support = static_library(
  'unit',
  found['support'],
  dependencies: libplatter,
  build_by_default: false,
)
foreach source : found['unit']
  program = executable(
    fs.stem(source),
    source,
    dependencies: libplatter,
    link_with: unit_support,
    build_by_default: false,
  )
  name = 'unit-' + fs.stem(source)
  test(name, program, protocol: 'tap', suite: 'unit', priority: seconds.get(name, 0), timeout: 900)
endforeach

planted_support = static_library(
  'planted',
  found['planted support'],
  dependencies: libplatter,
  build_by_default: false,
)
foreach source : is_variable('platter') ? found['planted'] : []
  name = 'planted-' + fs.stem(source)
  program = executable(
    name,
    source,
    dependencies: libplatter,
    link_with: [planted_support, unit_support],
    build_by_default: false,
  )
  test(
    name,
    program,
    env: {'PLATTER': platter.full_path()},
    depends: platter,
    protocol: 'tap',
    suite: 'planted',
    priority: seconds.get(name, 0),
    timeout: 900,
  )
endforeach

bats = find_program('bats', required: false)
if bats.found() and is_variable('platter')
  foreach suite, prefix : {'cli': '', 'interop': 'interop-'}
    foreach source : found[suite]
      name = prefix + fs.stem(source)
      test(
        name,
        bats,
        args: ['--tap', files(source)],
        env: {'PLATTER': platter.full_path()},
        depends: [platter, manual],
        protocol: 'tap',
        suite: suite,
        priority: seconds.get(name, 1),
        timeout: 900,
      )
    endforeach
  endforeach
endif

if host_machine.system() == 'linux'
  subdir('crash')
endif

subdir('fuzz')
