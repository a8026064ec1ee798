// Usage: poco HOST PORT
#include <Poco/Net/HTTPRequest.h>
#include <Poco/Net/HTTPResponse.h>
#include <Poco/Net/HTTPSClientSession.h>
#include <Poco/Net/RejectCertificateHandler.h>
#include <Poco/Net/SSLManager.h>
#include <iostream>

using namespace Poco::Net;

int main(int, char **argv) try {
    Context::Ptr context =
        new Context(Context::TLS_CLIENT_USE, "", Context::VERIFY_STRICT, 9, true);
    SSLManager::instance().initializeClient(nullptr, new RejectCertificateHandler(false), context);
    HTTPSClientSession session(argv[1], std::stoi(argv[2]));
    HTTPRequest request(HTTPRequest::HTTP_GET, "/");
    HTTPResponse response;
    session.sendRequest(request);
    std::cout << session.receiveResponse(response).rdbuf();
} catch (const Poco::Exception &error) {
    std::cerr << error.displayText() << '\n';
    return 1;
}
