configure_file(input: 'pinstored.service.in', output: 'pinstored.service', configuration: units,
  install_dir: 'lib/systemd/user')
install_data('pinstored.socket', install_dir: 'lib/systemd/user')
