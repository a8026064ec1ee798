import java.net.URI;
import java.sql.DriverManager;
import java.util.Scanner;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import org.apache.http.client.methods.HttpGet;
import org.apache.http.impl.client.HttpClients;
import org.apache.http.util.EntityUtils;

/** Usage: java Libraries url|okhttp|apache|jdbc URL. It runs on Java 8. */
public class Libraries {
    private static String fetch(String library, String url) throws Exception {
        switch (library) {
            case "okhttp":
                Request request = new Request.Builder().url(url).build();
                return new OkHttpClient().newCall(request).execute().body().string();
            case "apache":
                return EntityUtils.toString(
                        HttpClients.createSystem().execute(new HttpGet(url)).getEntity());
            case "jdbc":
                DriverManager.getConnection(url).close();
                return "hello";
            default:
                return new Scanner(URI.create(url).toURL().openStream()).nextLine();
        }
    }

    public static void main(String[] words) throws Exception {
        System.out.println(fetch(words[0], words[1]));
        System.exit(0);
    }
}
