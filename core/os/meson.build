sources += files(
  'contents.c',
  'folders.c',
  'scratch.c',
  'sync.c',
  'typed_date.c',
  'unicode.c',
)

# Each kind of host implements os.h in a folder of its own.
subdir('posix')
