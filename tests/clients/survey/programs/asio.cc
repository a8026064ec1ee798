// Usage: asio HOST PORT
#include <boost/asio.hpp>
#include <boost/asio/ssl.hpp>
#include <iostream>

namespace asio = boost::asio;

int main(int, char **argv) try {
    asio::io_context loop;
    asio::ssl::context context(asio::ssl::context::tls_client);
    context.set_default_verify_paths();
    asio::ssl::stream<asio::ip::tcp::socket> stream(loop, context);
    stream.set_verify_mode(asio::ssl::verify_peer);
    stream.set_verify_callback(asio::ssl::host_name_verification(argv[1]));
    SSL_set_tlsext_host_name(stream.native_handle(), argv[1]);
    asio::connect(stream.next_layer(), asio::ip::tcp::resolver(loop).resolve(argv[1], argv[2]));
    stream.handshake(asio::ssl::stream_base::client);
    asio::write(stream, asio::buffer("hello\n", 6));
    std::string answer;
    asio::read_until(stream, asio::dynamic_buffer(answer), '\n');
    std::cout << answer;
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
