# Usage: get.tcl URL
package require http
package require tls

http::register https 443 {tls::socket -autoservername true -require true -cadir /etc/ssl/certs}
puts [http::data [http::geturl [lindex $argv 0]]]
