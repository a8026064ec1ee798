embed = find_program('embed')
schema_source = custom_target('schema.c',
  input: ['001-initial.sql', '002-names-and-learning.sql', '003-shares-and-recovery.sql',
    'io.pinstore.varlink', 'org.varlink.service.varlink'],
  output: 'schema.c',
  command: [embed, '@INPUT@'],
  capture: true)

install_data('io.pinstore.varlink', install_dir: get_option('datadir') / 'pinstore')
