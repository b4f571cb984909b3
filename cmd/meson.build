platter = executable(
  'platter',
  files(
    'attr.c',
    'cat.c',
    'cp.c',
    'export.c',
    'fsck.c',
    'import.c',
    'info.c',
    'ln.c',
    'ls.c',
    'main.c',
    'mkdir.c',
    'mkfs.c',
    'mv.c',
    'rm.c',
    'undelete.c',
    'cli/args.c',
    'cli/complete.c',
    'cli/copy_args.c',
    'cli/help.c',
    'cli/image_option.c',
    'cli/matches.c',
    'cli/output.c',
    'cli/pipeline.c',
    'cli/process.c',
    'cli/session.c',
    'part/driver.c',
    'part/edit.c',
    'part/list.c',
    'part/part.c',
    'view/block_map.c',
    'view/console.c',
    'view/entry_view.c',
    'view/facts_view.c',
    'view/fsck_report.c',
    'view/json.c',
  ),
  dependencies: libplatter,
  install: true,
)

# mkfs(8) and fsck(8) look for these names on the PATH. Linux calls both OFS and FFS "affs".
links = ['fsck.affs']
foreach type : ['ofs', 'ffs', 'pfs3', 'fsfs', 'mothfs', 'mcfs']
  links += ['mkfs.' + type, 'fsck.' + type]
endforeach
foreach link : links
  install_symlink(link, pointing_to: 'platter', install_dir: get_option('bindir'))
endforeach
