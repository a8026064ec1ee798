(* Usage: line.ml HOST PORT *)
let () =
  Ssl.init ();
  let host = Sys.argv.(1) and port = int_of_string Sys.argv.(2) in
  let context = Ssl.create_context Ssl.SSLv23 Ssl.Client_context in
  ignore (Ssl.set_default_verify_paths context);
  Ssl.set_verify context [ Ssl.Verify_peer ] None;
  let socket = Unix.socket Unix.PF_INET Unix.SOCK_STREAM 0 in
  Unix.connect socket (Unix.ADDR_INET ((Unix.gethostbyname host).h_addr_list.(0), port));
  let connection = Ssl.embed_socket socket context in
  Ssl.set_client_SNI_hostname connection host;
  Ssl.connect connection;
  Ssl.output_string connection "hello\n";
  let answer = Bytes.create 100 in
  print_bytes (Bytes.sub answer 0 (Ssl.read connection answer 0 100))
