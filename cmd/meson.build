platter = executable(
  'platter',
  files(
    'args.c',
    'attr.c',
    'block_map.c',
    'cat.c',
    'complete.c',
    'console.c',
    'cp.c',
    'destination.c',
    'entry_view.c',
    'export.c',
    'facts_view.c',
    'fsck.c',
    'fsck_report.c',
    'help.c',
    'image_option.c',
    'import.c',
    'info.c',
    'json.c',
    'ln.c',
    'location.c',
    'ls.c',
    'main.c',
    'matches.c',
    'mkdir.c',
    'mkfs.c',
    'mode.c',
    'mv.c',
    'new_image.c',
    'part.c',
    'part_driver.c',
    'part_edit.c',
    'part_list.c',
    'pipeline.c',
    'process.c',
    'rm.c',
    'session.c',
    'transfer.c',
    'undelete.c',
    'volume_plan.c',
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
