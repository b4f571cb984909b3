sources += files(
  'layout.c',
)
