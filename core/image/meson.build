sources += files(
  'cache.c',
  'file.c',
  'image.c',
  'lock.c',
  'staged.c',
  'stores.c',
)
