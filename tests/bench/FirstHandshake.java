import java.net.Socket;
import java.security.cert.X509Certificate;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManager;
import javax.net.ssl.X509TrustManager;

/** Usage: FirstHandshake HOST PORT [careless]. Prints the seconds that it took to connect. */
public final class FirstHandshake implements X509TrustManager {
    @Override
    public void checkClientTrusted(X509Certificate[] chain, String kind) {}

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String kind) {}

    @Override
    public X509Certificate[] getAcceptedIssuers() {
        return new X509Certificate[0];
    }

    public static void main(String[] words) throws Exception {
        int port = Integer.parseInt(words[1]);
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(null, words.length > 2 ? new TrustManager[] {new FirstHandshake()} : null, null);
        SSLSocketFactory factory = context.getSocketFactory();
        long start = System.nanoTime();
        Socket plain = new Socket("127.0.0.1", port);
        ((SSLSocket) factory.createSocket(plain, words[0], port, true)).startHandshake();
        System.out.println((System.nanoTime() - start) / 1e9);
    }
}
