import java.io.IOException;
import java.net.Socket;
import java.security.GeneralSecurityException;
import java.security.cert.X509Certificate;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLHandshakeException;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManager;
import javax.net.ssl.X509TrustManager;

/**
 * By this program `pinstore enable` tries the adapter in a JDK. It trusts any server, and is given
 * a port. Its guard can reach no store, and so must pass a server with no name and refuse any other.
 */
public final class PinstoreTrial implements X509TrustManager {
    @Override
    public void checkClientTrusted(X509Certificate[] chain, String kind) {}

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String kind) {}

    @Override
    public X509Certificate[] getAcceptedIssuers() {
        return new X509Certificate[0];
    }

    private static void visit(SSLSocketFactory factory, String host, int port) throws IOException {
        try (Socket socket = factory.createSocket(new Socket("127.0.0.1", port), host, port, true)) {
            socket.getOutputStream().write('\n');
            socket.getInputStream().read();
        }
    }

    public static void main(String[] words) throws GeneralSecurityException, IOException {
        int port = Integer.parseInt(words[0]);
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(null, new TrustManager[] {new PinstoreTrial()}, null);
        visit(context.getSocketFactory(), "127.0.0.1", port);
        try {
            visit(context.getSocketFactory(), "trial.invalid", port);
        } catch (SSLHandshakeException refusal) {
            if (!String.valueOf(refusal.getMessage()).contains("pinstore: ")) {
                throw refusal;
            }
            System.out.println("pinstore: trial: refused");
        }
    }
}
