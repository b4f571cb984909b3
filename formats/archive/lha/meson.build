sources += files(
  'header.c',
  'lha.c',
)
