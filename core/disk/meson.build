sources += files(
  'add.c',
  'disk.c',
  'edit.c',
  'layout.c',
  'mount.c',
  'select.c',
)
