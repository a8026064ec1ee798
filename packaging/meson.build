units = {'bindir': get_option('prefix') / get_option('bindir')}
subdir('systemd/system')
subdir('systemd/user')
install_data('systemd/sysusers.conf', rename: 'pinstore.conf', install_dir: 'lib/sysusers.d')
install_data('completion.bash', rename: 'pinstore',
  install_dir: get_option('datadir') / 'bash-completion/completions')
