sources += files(
  'edit.c',
  'gpt.c',
  'load.c',
  'table.c',
)
