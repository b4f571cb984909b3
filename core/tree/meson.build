sources += files(
  'compare.c',
  'update.c',
)
