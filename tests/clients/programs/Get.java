import java.net.URI;

/** Usage: java Get URL */
public class Get {
    public static void main(String[] words) throws Exception {
        URI.create(words[0]).toURL().openStream().transferTo(System.out);
    }
}
