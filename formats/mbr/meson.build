sources += files(
  'edit.c',
  'load.c',
  'table.c',
)
