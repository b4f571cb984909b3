sources += files(
  'vhd.c',
)
