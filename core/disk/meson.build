sources += files(
  'disk.c',
  'layout.c',
  'mount.c',
  'select.c',
)
