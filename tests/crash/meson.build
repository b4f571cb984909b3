# The shim is loaded before the sanitizers' own library, so it is built without them.
shim = shared_module(
  'shim',
  'shim.c',
  include_directories: top,
  override_options: ['b_sanitize=none', 'b_coverage=false'],
  build_by_default: false,
)
test(
  'crash',
  executable(
    'crash',
    ['crash.c', 'loop.c', 'power.c'],
    dependencies: libplatter,
    link_with: unit_support,
    build_by_default: false,
  ),
  env: {'PLATTER': platter.full_path(), 'SHIM': shim.full_path()},
  depends: [platter, shim],
  protocol: 'tap',
  priority: seconds['crash'],
  timeout: 900,
)
