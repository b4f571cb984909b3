project(
  'platter',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=0.61',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=release'],
)

fs = import('fs')
cc = meson.get_compiler('c')

add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_DARWIN_C_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-DPLATTER_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wconversion',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wmissing-prototypes',
    '-Wcast-qual',
    '-Wwrite-strings',
    '-Wformat=2',
    '-Wundef',
    '-Wvla',
    # Tables of operations fix the parameters, and leave out what is optional.
    '-Wno-unused-parameter',
    '-Wno-missing-field-initializers',
  ),
  language: 'c',
)

# gcc's two shared sanitizer runtimes each keep their own settings, and UBSan's ignores log_path.
if cc.get_id() == 'gcc' and get_option('b_sanitize') == 'address,undefined'
  add_project_link_arguments('-static-libasan', '-static-libubsan', language: 'c')
endif

# These are loaded on first use, so the build needs only their headers.
dependencies = [dependency('threads'), cc.find_library('dl', required: false)]
foreach name : ['libarchive', 'liblhasa', 'liblzma', 'libutf8proc', 'zlib']
  found = dependency(name)
  dependencies += found.partial_dependency(compile_args: true, includes: true)
  # Homebrew keeps its libraries where dlopen does not look.
  if host_machine.system() == 'darwin'
    folder = found.get_variable(pkgconfig: 'libdir', default_value: '/usr/lib')
    dependencies += declare_dependency(link_args: '-Wl,-rpath,' + folder)
  endif
endforeach

top = include_directories('.')
sources = []
subdir('core')
subdir('formats')

libplatter = declare_dependency(
  link_with: static_library('platter', sources, include_directories: top, dependencies: dependencies),
  include_directories: top,
  dependencies: dependencies,
)

subdir('cmd')
subdir('man')
subdir('completions')
subdir('tests')

install_data('README.md', 'LICENSE', install_dir: get_option('datadir') / 'doc/platter')
