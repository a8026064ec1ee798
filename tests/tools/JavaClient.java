import java.io.BufferedReader;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.net.Socket;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.util.HashMap;
import java.util.Map;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLParameters;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509ExtendedTrustManager;

/**
 * Makes a request for each line of KEY=VALUE words, and prints "reached" or the exception.
 *
 * <p>The keys are api (socket, url or client), host, port, trust (a PEM file; with none it accepts
 * any server), dial (the name to which a socket connects), tls, and context: requests that name the same one may resume.
 */
public final class JavaClient extends X509ExtendedTrustManager {
    private static final Map<String, SSLContext> CONTEXTS = new HashMap<>();

    @Override
    public void checkClientTrusted(X509Certificate[] chain, String kind) {}

    @Override
    public void checkClientTrusted(X509Certificate[] chain, String kind, Socket socket) {}

    @Override
    public void checkClientTrusted(X509Certificate[] chain, String kind, SSLEngine engine) {}

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String kind) {}

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String kind, Socket socket) {}

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String kind, SSLEngine engine) {}

    @Override
    public X509Certificate[] getAcceptedIssuers() {
        throw new AssertionError("nobody should ask");
    }

    private static TrustManager[] managers(String trust) throws Exception {
        if (trust == null) {
            return new TrustManager[] {new JavaClient()};
        }
        KeyStore roots = KeyStore.getInstance("PKCS12");
        roots.load(null, null);
        try (InputStream file = new FileInputStream(trust)) {
            for (Certificate each : CertificateFactory.getInstance("X.509").generateCertificates(file)) {
                roots.setCertificateEntry("root" + roots.size(), each);
            }
        }
        TrustManagerFactory factory = TrustManagerFactory.getInstance("PKIX");
        factory.init(roots);
        return factory.getTrustManagers();
    }

    private static SSLContext context(Map<String, String> order) throws Exception {
        SSLContext context = CONTEXTS.get(order.getOrDefault("context", ""));
        if (context == null) {
            context = SSLContext.getInstance("TLSv" + order.getOrDefault("tls", "1.3"));
            context.init(null, managers(order.get("trust")), null);
            CONTEXTS.put(order.get("context"), context);
        }
        return context;
    }

    private static URI uri(Map<String, String> order) {
        return URI.create("https://" + order.get("host") + ":" + order.get("port") + "/");
    }

    private static byte[] bySocket(SSLContext context, Map<String, String> order) throws IOException {
        int port = Integer.parseInt(order.get("port"));
        Socket plain = new Socket(order.getOrDefault("dial", "127.0.0.1"), port);
        // As a line for a log would. It may look the address up in reverse.
        plain.getInetAddress().getHostName();
        try (SSLSocket socket =
                (SSLSocket) context.getSocketFactory().createSocket(plain, order.get("host"), port, true)) {
            SSLParameters parameters = socket.getSSLParameters();
            parameters.setEndpointIdentificationAlgorithm(order.containsKey("trust") ? "HTTPS" : null);
            socket.setSSLParameters(parameters);
            String request = "GET / HTTP/1.1\r\nConnection: close\r\n\r\n";
            socket.getOutputStream().write(request.getBytes(StandardCharsets.US_ASCII));
            return socket.getInputStream().readNBytes("HTTP".length());
        }
    }

    private static byte[] byUrl(SSLContext context, Map<String, String> order) throws IOException {
        HttpsURLConnection connection = (HttpsURLConnection) uri(order).toURL().openConnection();
        connection.setSSLSocketFactory(context.getSocketFactory());
        connection.setRequestProperty("Connection", "close");
        return connection.getInputStream().readAllBytes();
    }

    private static byte[] byClient(SSLContext context, Map<String, String> order) throws Exception {
        HttpClient client = HttpClient.newBuilder().sslContext(context).build();
        HttpRequest request = HttpRequest.newBuilder(uri(order)).build();
        return client.send(request, HttpResponse.BodyHandlers.ofByteArray()).body();
    }

    private static String obey(Map<String, String> order) throws Exception {
        SSLContext context = context(order);
        String api = order.getOrDefault("api", "socket");
        try {
            byte[] answer =
                    api.equals("socket")
                            ? bySocket(context, order)
                            : api.equals("url") ? byUrl(context, order) : byClient(context, order);
            return answer.length > 0 ? "reached" : "no answer";
        } catch (IOException failure) {
            return failure.toString().replace('\n', ' ');
        }
    }

    public static void main(String[] words) throws Exception {
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
        for (String line; (line = lines.readLine()) != null; ) {
            Map<String, String> order = new HashMap<>();
            for (String word : line.split(" ")) {
                order.put(word.split("=")[0], word.split("=")[1]);
            }
            System.out.println(obey(order));
        }
        System.exit(0);
    }
}
