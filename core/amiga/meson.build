sources += files(
  'datestamp.c',
  'dos_type.c',
  'link_syntax.c',
  'protection.c',
)
