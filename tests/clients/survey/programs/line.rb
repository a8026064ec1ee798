# Usage: line.rb HOST PORT
require "eventmachine"

module Line
  def connection_completed = start_tls(sni_hostname: ARGV[0])
  def ssl_handshake_completed = send_data("hello\n")
  def receive_data(data) = print(data)
  def unbind = EventMachine.stop
end

EventMachine.run { EventMachine.connect(ARGV[0], ARGV[1].to_i, Line) }
