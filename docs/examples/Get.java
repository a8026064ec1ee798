import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import java.io.*;
import java.net.*;
import java.net.http.*;
import java.nio.ByteBuffer;
import java.nio.channels.*;
import java.security.*;
import java.security.cert.*;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.*;
import javax.net.ssl.*;

/**
 * Fetches an HTTPS URL, obeying pinstore's pins and noting the site's own.
 *
 * <p>Usage: java -cp /usr/share/java/gson.jar Get.java URL [CA-FILE]
 */
public class Get {
    static class Reply {
        String error;
        Map<String, Object> parameters;
    }

    static String setting(String name, String otherwise) {
        String value = System.getenv(name);
        return value == null || value.isEmpty() ? otherwise : value;
    }

    /** Makes one Varlink call. A failure never means "not pinned". */
    static Map<String, Object> call(String method, Map<String, Object> parameters)
            throws IOException {
        parameters.put("partition", setting("PINSTORE_PARTITION", null));
        var message = Map.of("method", "io.pinstore." + method, "parameters", parameters);
        var exchange = new FutureTask<>(() -> exchange(new Gson().toJson(message)));
        new Thread(exchange).start(); // A Unix socket has no time-out of its own in Java.
        Reply reply;
        try {
            reply = new Gson().fromJson(exchange.get(5, TimeUnit.SECONDS), Reply.class);
        } catch (ExecutionException | TimeoutException | InterruptedException
                | JsonParseException error) {
            exchange.cancel(true);
            throw new IOException("no answer from pinstored: " + error, error);
        }
        if (reply != null && reply.error != null) {
            throw new IOException("pinstored replied " + reply.error + ": " + reply.parameters);
        }
        return reply == null || reply.parameters == null ? Map.of() : reply.parameters;
    }

    static String exchange(String message) throws IOException {
        String path = setting("PINSTORE_SOCKET", "/run/pinstore/pinstore.sock");
        try (var store = SocketChannel.open(UnixDomainSocketAddress.of(path))) {
            store.write(ByteBuffer.wrap((message + "\0").getBytes(UTF_8)));
            var input = new BufferedInputStream(Channels.newInputStream(store));
            var reply = new ByteArrayOutputStream();
            for (int next; (next = input.read()) != 0; reply.write(next)) {
                if (next < 0) {
                    throw new EOFException("it hung up");
                }
            }
            return reply.toString(UTF_8);
        }
    }

    /** Judges one connection to one origin, and keeps its chain for the response's headers. */
    static class PinningTrustManager extends X509ExtendedTrustManager {
        final X509ExtendedTrustManager standard;
        final URI origin;
        volatile List<String> validatedChain;

        PinningTrustManager(X509ExtendedTrustManager standard, URI origin) {
            this.standard = standard;
            this.origin = origin;
        }

        @Override
        public void checkServerTrusted(X509Certificate[] sent, String type, SSLEngine engine)
                throws CertificateException {
            // Only the overload that takes the engine verifies the host name.
            standard.checkServerTrusted(sent, type, engine);
            Object verdict;
            try {
                validatedChain = validate(sent);
                verdict = call("Check", peer(true)).get("verdict");
            } catch (IOException | GeneralSecurityException error) {
                throw new CertificateException(error.getMessage(), error);
            }
            if ("violation".equals(verdict)) {
                throw new CertificateException(
                        origin.getHost() + " presented none of its pinned keys; see pinstore log");
            }
            if (!"pass".equals(verdict) && !"unpinned".equals(verdict)) {
                throw new CertificateException("pinstored gave an unknown verdict: " + verdict);
            }
        }

        /** A server can send any certificate, and Java keeps its own path to itself: build one. */
        List<String> validate(X509Certificate[] sent) throws GeneralSecurityException {
            var anchors = new HashSet<TrustAnchor>();
            for (var each : standard.getAcceptedIssuers()) {
                anchors.add(new TrustAnchor(each, null));
            }
            var leaf = new X509CertSelector();
            leaf.setCertificate(sent[0]);
            var rules = new PKIXBuilderParameters(anchors, leaf);
            rules.setRevocationEnabled(false); // As in the standard trust manager.
            rules.addCertStore(CertStore.getInstance(
                    "Collection", new CollectionCertStoreParameters(List.of(sent))));
            var path = (PKIXCertPathBuilderResult) CertPathBuilder.getInstance("PKIX").build(rules);

            var chain = new ArrayList<String>();
            for (var each : path.getCertPath().getCertificates()) {
                chain.add(pem(each.getEncoded()));
            }
            chain.add(pem(path.getTrustAnchor().getTrustedCert().getEncoded()));
            return chain;
        }

        static String pem(byte[] der) {
            String text = Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(der);
            return "-----BEGIN CERTIFICATE-----\n" + text + "\n-----END CERTIFICATE-----\n";
        }

        Map<String, Object> peer(boolean withPort) {
            var parameters = new HashMap<String, Object>();
            parameters.put("host", origin.getHost());
            parameters.put("validatedChain", validatedChain);
            if (withPort && origin.getPort() > 0) {
                parameters.put("port", origin.getPort());
            }
            return parameters;
        }

        /** Only the first header counts (RFC 7469, 2.3.1). The response stands if this fails. */
        void heed(HttpHeaders headers, String name, String method) {
            headers.firstValue(name).ifPresent(value -> {
                var parameters = peer(!method.equals("Note"));
                parameters.put("header", value);
                try {
                    call(method, parameters);
                } catch (IOException error) {
                    System.err.println("get: " + name + " was not heeded: " + error.getMessage());
                }
            });
        }

        @Override
        public X509Certificate[] getAcceptedIssuers() {
            return standard.getAcceptedIssuers();
        }

        // HttpClient calls none of the rest, so they trust nobody.
        @Override
        public void checkServerTrusted(X509Certificate[] sent, String type, Socket socket) {
            throw new UnsupportedOperationException();
        }

        @Override
        public void checkServerTrusted(X509Certificate[] sent, String type) {
            throw new UnsupportedOperationException();
        }

        @Override
        public void checkClientTrusted(X509Certificate[] sent, String type, SSLEngine engine) {
            throw new UnsupportedOperationException();
        }

        @Override
        public void checkClientTrusted(X509Certificate[] sent, String type, Socket socket) {
            throw new UnsupportedOperationException();
        }

        @Override
        public void checkClientTrusted(X509Certificate[] sent, String type) {
            throw new UnsupportedOperationException();
        }
    }

    /** With no file, it trusts the system's CAs. */
    static X509ExtendedTrustManager standardTrust(String file)
            throws IOException, GeneralSecurityException {
        KeyStore anchors = null;
        if (file != null) {
            anchors = KeyStore.getInstance(KeyStore.getDefaultType());
            anchors.load(null, null);
            try (var input = new FileInputStream(file)) {
                var reader = CertificateFactory.getInstance("X.509");
                for (var each : reader.generateCertificates(input)) {
                    anchors.setCertificateEntry("ca" + anchors.size(), each);
                }
            }
        }
        var factory = TrustManagerFactory.getInstance("PKIX");
        factory.init(anchors);
        return (X509ExtendedTrustManager) factory.getTrustManagers()[0];
    }

    static byte[] get(URI uri, X509ExtendedTrustManager standard)
            throws IOException, GeneralSecurityException, InterruptedException {
        for (int hop = 0; hop < 10; hop++) {
            if (!"https".equalsIgnoreCase(uri.getScheme())) {
                throw new IOException(uri + " is not an https URL");
            }
            // No trust manager is asked about a pooled connection or a resumed session. So each
            // request has its own client and context, and with them a full handshake.
            var trust = new PinningTrustManager(standard, uri);
            var context = SSLContext.getInstance("TLS");
            context.init(null, new TrustManager[] {trust}, null);
            var client = HttpClient.newBuilder().sslContext(context).build();
            var request = HttpRequest.newBuilder(uri).timeout(Duration.ofSeconds(30)).build();
            var response = client.send(request, HttpResponse.BodyHandlers.ofByteArray());

            trust.heed(response.headers(), "Public-Key-Pins", "Note");
            trust.heed(response.headers(), "Public-Key-Pins-Report-Only", "CheckReportOnly");
            var location = response.headers().firstValue("Location");
            if (!Set.of(301, 302, 303, 307, 308).contains(response.statusCode())
                    || location.isEmpty()) {
                return response.body();
            }
            uri = uri.resolve(location.get());
        }
        throw new IOException("too many redirects");
    }

    public static void main(String[] words) throws InterruptedException {
        if (words.length != 1 && words.length != 2) {
            System.err.println("Usage: Get URL [CA-FILE]");
            System.exit(1);
        }
        try {
            var standard = standardTrust(words.length > 1 ? words[1] : null);
            System.out.write(get(URI.create(words[0]), standard));
            System.out.flush();
        } catch (IOException | GeneralSecurityException | IllegalArgumentException error) {
            System.err.println("get: " + error);
            System.exit(1);
        }
    }
}
