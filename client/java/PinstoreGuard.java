package sun.security.ssl;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.security.cert.CertPathValidator;
import java.security.cert.CertPathValidatorException;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateExpiredException;
import java.security.cert.CertificateFactory;
import java.security.cert.CertificateNotYetValidException;
import java.security.cert.PKIXParameters;
import java.security.cert.TrustAnchor;
import java.security.cert.X509CertSelector;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collection;
import java.util.Collections;
import java.util.Date;
import java.util.List;
import javax.net.ssl.ExtendedSSLSession;
import javax.net.ssl.SNIHostName;
import javax.net.ssl.SNIServerName;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.X509TrustManager;

/**
 * The adapter defines this class in the JVM. It gives facts about certificates, by public interfaces
 * alone, and decides nothing. Text goes to and from C as UTF-8. It has no nested class or lambda,
 * since it must be one class file.
 */
final class PinstoreGuard {
    private static final String SERVER_AUTH = "1.3.6.1.5.5.7.3.1";
    private static final String NAME_CONSTRAINTS = "2.5.29.30";
    private static final String PEM_BEGIN = "-----BEGIN CERTIFICATE-----";
    private static final String PEM_END = "-----END CERTIFICATE-----";
    private static final int KEY_CERT_SIGN = 5;
    private static final byte DNS_NAME_TAG = (byte) 0x82;

    private PinstoreGuard() {}

    /** TransportContext.finishHandshake() begins with this call. A refusal is an exception. */
    static native void check(Object transportContext);

    static byte[] utf8(String text) {
        return text == null ? new byte[0] : text.getBytes(StandardCharsets.UTF_8);
    }

    private static X509Certificate[] array(List<X509Certificate> certificates) {
        return certificates.toArray(new X509Certificate[0]);
    }

    static String string(byte[] text) {
        return new String(text, StandardCharsets.UTF_8);
    }

    static byte[] serverName(SSLSession session) {
        for (SNIServerName name : ((ExtendedSSLSession) session).getRequestedServerNames()) {
            if (name instanceof SNIHostName) {
                return name.getEncoded();
            }
        }
        return new byte[0];
    }

    static byte[] peerHost(SSLSession session) {
        return utf8(session.getPeerHost());
    }

    /** The address of a socket, if its session knows no more of the server than that; or null. */
    static InetAddress bareAddress(Object socketOrEngine, SSLSession session) {
        InetAddress address =
                socketOrEngine instanceof Socket ? ((Socket) socketOrEngine).getInetAddress() : null;
        String peer = session.getPeerHost();
        return address != null && (peer == null || peer.equals(address.getHostAddress()))
                ? address
                : null;
    }

    static int peerPort(SSLSession session) {
        return session.getPeerPort();
    }

    /** Empty if the cipher suite has no certificate. */
    static X509Certificate[] served(SSLSession session) {
        try {
            Certificate[] served = session.getPeerCertificates();
            return Arrays.copyOf(served, served.length, X509Certificate[].class);
        } catch (SSLPeerUnverifiedException none) {
            return new X509Certificate[0];
        }
    }

    /** A program's own trust manager often returns null here, or throws. */
    static X509Certificate[] accepted(X509TrustManager manager) {
        try {
            List<X509Certificate> accepted =
                    new ArrayList<>(Arrays.asList(manager.getAcceptedIssuers()));
            accepted.removeAll(Collections.singleton(null));
            return array(accepted);
        } catch (RuntimeException | Error hidden) {
            return new X509Certificate[0];
        }
    }

    /** Null if Java cannot read it. */
    static X509Certificate parse(byte[] der) throws CertificateException {
        CertificateFactory factory = CertificateFactory.getInstance("X.509");
        try {
            return (X509Certificate) factory.generateCertificate(new ByteArrayInputStream(der));
        } catch (CertificateException unreadable) {
            return null;
        }
    }

    static byte[] issuer(X509Certificate certificate) {
        return certificate.getIssuerX500Principal().getEncoded();
    }

    static byte[] pin(X509Certificate certificate) throws GeneralSecurityException {
        return MessageDigest.getInstance("SHA-256").digest(certificate.getPublicKey().getEncoded());
    }

    static byte[] subject(X509Certificate certificate) {
        return utf8(certificate.getSubjectX500Principal().getName());
    }

    static byte[] pem(X509Certificate certificate) throws CertificateException {
        Base64.Encoder encoder = Base64.getMimeEncoder(64, utf8("\n"));
        String body = encoder.encodeToString(certificate.getEncoded());
        return utf8(PEM_BEGIN + "\n" + body + "\n" + PEM_END + "\n");
    }

    /** The subjectAltName's names with that tag, a line each. */
    static byte[] alternativeNames(X509Certificate certificate, int tag)
            throws CertificateException {
        StringBuilder lines = new StringBuilder();
        Collection<List<?>> names = certificate.getSubjectAlternativeNames();
        if (names != null) {
            for (List<?> name : names) {
                if (name.get(0).equals(tag)) {
                    lineAppend(lines, (String) name.get(1));
                }
            }
        }
        return utf8(lines.toString());
    }

    /** A line each. No host name needs RFC 2253's escapes, so what follows one is no field. */
    static byte[] commonNames(X509Certificate certificate) {
        StringBuilder lines = new StringBuilder();
        String subject = certificate.getSubjectX500Principal().getName();
        subject = subject.replace("\\\\", "  ").replace("\\,", "  ").replace("\\+", "  ");
        for (String field : subject.replace('+', ',').split(",")) {
            if (field.startsWith("CN=")) {
                lineAppend(lines, field.substring("CN=".length()));
            }
        }
        return utf8(lines.toString());
    }

    private static void lineAppend(StringBuilder lines, String name) {
        if (name.indexOf('\n') < 0 && name.indexOf('\0') < 0) {
            lines.append(name).append('\n');
        }
    }

    static boolean same(X509Certificate one, X509Certificate other) {
        return one.equals(other);
    }

    static boolean mayHaveIssued(X509Certificate issuer, X509Certificate subject) {
        return issuer.getSubjectX500Principal().equals(subject.getIssuerX500Principal());
    }

    /** Those that are the certificate itself, or are named as its issuer. */
    static X509Certificate[] related(X509Certificate[] trusted, X509Certificate certificate) {
        List<X509Certificate> related = new ArrayList<>();
        for (X509Certificate each : trusted) {
            if (mayHaveIssued(each, certificate) || same(each, certificate)) {
                related.add(each);
            }
        }
        return array(related);
    }

    /**
     * What is wrong with a path whose last certificate is the anchor, in OpenSSL's words; or "". A
     * resumed session's certificates are those of when it began, and may have been renewed since.
     */
    static byte[] fault(X509Certificate[] path, SSLSession session) {
        Date date = new Date(session.getCreationTime());
        try {
            for (X509Certificate certificate : path) {
                certificate.checkValidity(date);
                checkPurpose(certificate);
            }
            if (path.length > 1) {
                checkAnchor(path);
                checkSignatures(path, date);
            }
            return new byte[0];
        } catch (CertificateExpiredException fault) {
            return utf8("certificate has expired");
        } catch (CertificateNotYetValidException fault) {
            return utf8("certificate is not yet valid");
        } catch (GeneralSecurityException | IOException fault) {
            return utf8(fault.getMessage() == null ? fault.toString() : fault.getMessage());
        }
    }

    private static void checkPurpose(X509Certificate certificate) throws CertificateException {
        List<String> purposes = certificate.getExtendedKeyUsage();
        if (purposes != null && !purposes.contains(SERVER_AUTH)) {
            throw new CertificateException("unsuitable certificate purpose");
        }
    }

    /** CertPathValidator takes an anchor for a bare name and key, where OpenSSL reads the rest. */
    private static void checkAnchor(X509Certificate[] path)
            throws CertificateException, IOException {
        X509Certificate anchor = path[path.length - 1];
        boolean[] usage = anchor.getKeyUsage();
        boolean isOldRoot = anchor.getVersion() == 1 && mayHaveIssued(anchor, anchor);
        if ((anchor.getBasicConstraints() < 0 && !isOldRoot)
                || (usage != null && !usage[KEY_CERT_SIGN])) {
            throw new CertificateException("invalid CA certificate");
        }
        if (!isOldRoot && anchor.getBasicConstraints() < path.length - 2) {
            throw new CertificateException("path length constraint exceeded");
        }
        byte[] wrapped = anchor.getExtensionValue(NAME_CONSTRAINTS);
        if (wrapped == null) {
            return;
        }
        // It comes inside an OCTET STRING, whose length has one byte, or one that counts the others.
        int head = 2 + (wrapped[1] < 0 ? wrapped[1] & 0x7f : 0);
        X509CertSelector permitted = new X509CertSelector();
        permitted.setNameConstraints(Arrays.copyOfRange(wrapped, head, wrapped.length));
        if (!permitted.match(path[0]) && understands(wrapped)) {
            throw new CertificateException("permitted subtree violation");
        }
    }

    /** Java 8 matches no host with a constraint such as ".example", and itself checks no root's. */
    private static boolean understands(byte[] constraints) {
        // Since Java 9, the packages of a module have no version.
        boolean isJava8 = Object.class.getPackage().getSpecificationVersion() != null;
        for (int i = 0; isJava8 && i + 2 < constraints.length; i++) {
            if (constraints[i] == DNS_NAME_TAG && constraints[i + 2] == '.') {
                return false;
            }
        }
        return true;
    }

    private static void checkSignatures(X509Certificate[] path, Date date)
            throws GeneralSecurityException {
        List<X509Certificate> signed = Arrays.asList(path).subList(0, path.length - 1);
        for (X509Certificate certificate : signed) {
            String algorithm = certificate.getSigAlgName();
            if (algorithm.startsWith("MD") || algorithm.startsWith("SHA1")) {
                throw new CertPathValidatorException("CA signature digest algorithm too weak");
            }
        }
        TrustAnchor anchor = new TrustAnchor(path[path.length - 1], null);
        PKIXParameters parameters = new PKIXParameters(Collections.singleton(anchor));
        parameters.setRevocationEnabled(false);
        parameters.setDate(date);
        CertPathValidator.getInstance("PKIX")
                .validate(CertificateFactory.getInstance("X.509").generateCertPath(signed), parameters);
    }
}
