sources += files(
  'compare.c',
  'ends.c',
  'entry_list.c',
  'update.c',
)
