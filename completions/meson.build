share = get_option('datadir')
install_data('platter.bash', rename: 'platter', install_dir: share / 'bash-completion/completions')
install_data('platter.zsh', rename: '_platter', install_dir: get_option('zsh_completions'))
install_data('platter.fish', install_dir: share / 'fish/vendor_completions.d')
