import java.io.FileInputStream;
import java.io.InputStream;
import java.lang.instrument.ClassFileTransformer;
import java.lang.instrument.Instrumentation;
import java.net.InetAddress;
import java.net.Socket;
import java.security.KeyStore;
import java.security.ProtectionDomain;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLServerSocket;

/** As a program, a TLS server with the keys of a PKCS#12 file. As an agent, a restless one. */
public final class JavaBystander implements ClassFileTransformer {
    private static final String TRANSPORT = "sun.security.ssl.TransportContext";

    @Override
    public byte[] transform(
            ClassLoader loader, String name, Class<?> old, ProtectionDomain domain, byte[] bytes) {
        return TRANSPORT.equals(name.replace('/', '.')) ? bytes.clone() : null;
    }

    private static void retransform(Instrumentation jvm) {
        try {
            while (true) {
                jvm.retransformClasses(Class.forName(TRANSPORT, false, null));
                Thread.sleep(20);
            }
        } catch (Exception failure) {
            failure.printStackTrace();
        }
    }

    public static void premain(String options, Instrumentation jvm) {
        jvm.addTransformer(new JavaBystander(), true);
        Thread thread = new Thread(() -> retransform(jvm));
        thread.setDaemon(true);
        thread.start();
    }

    /** It first connects to itself, so that a guard is attached. */
    public static void main(String[] words) throws Exception {
        char[] password = "secret".toCharArray();
        KeyStore keys = KeyStore.getInstance("PKCS12");
        try (InputStream file = new FileInputStream(words[0])) {
            keys.load(file, password);
        }
        KeyManagerFactory managers = KeyManagerFactory.getInstance("PKIX");
        managers.init(keys, password);
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(managers.getKeyManagers(), null, null);
        SSLServerSocket listener =
                (SSLServerSocket) context.getServerSocketFactory().createServerSocket(0, 1, InetAddress.getLoopbackAddress());
        new Socket("127.0.0.1", listener.getLocalPort()).close();
        listener.accept().close();
        System.out.println(listener.getLocalPort());
        try (Socket peer = listener.accept()) {
            peer.getOutputStream().write(peer.getInputStream().read());
        }
    }
}
