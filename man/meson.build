# Pages are found by pattern, as tests are.
manual = []
scdoc = find_program('scdoc', required: false)
if not scdoc.found()
  warning('scdoc is missing, so the manual is left out')
  subdir_done()
endif

pages = run_command('sh', '-c', 'cd "$0" && echo *.scd', meson.current_source_dir(), check: true)
foreach source : pages.stdout().split()
  manual += custom_target(
    input: [source, 'tidy.awk'],
    output: fs.stem(source),
    # Not a pipe, which would hide a failure of scdoc.
    command: [
      'bash',
      '-c', 'page=$("$0" <"$1") && LC_ALL=C awk -v version="$3" -f "$2" <<<"$page"',
      scdoc,
      '@INPUT0@',
      '@INPUT1@',
      meson.project_version(),
    ],
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man' + source.split('.')[-2],
  )
endforeach
