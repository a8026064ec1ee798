configure_file(input: 'pinstored.service.in', output: 'pinstored.service', configuration: units,
  install_dir: get_option('system_unit_dir'))
install_data('pinstored.socket', install_dir: get_option('system_unit_dir'))
