sources += files(
  'foreign.c',
)
