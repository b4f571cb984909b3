sources += files(
  'xz.c',
)
