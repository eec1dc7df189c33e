package io.pgbraid.proxy.server;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.util.Base64;
import java.util.UUID;

/** A self-signed certificate and its key, as PEM files. */
record Certificates(Path certificate, Path key) {
    /** Writes over the files of that name. The subject is written as keytool takes it, such as {@code ip:127.0.0.1}. */
    static Certificates write(Path directory, String name, String subject)
            throws IOException, InterruptedException, GeneralSecurityException {
        char[] password = "password".toCharArray();
        Path storeFile = directory.resolve(UUID.randomUUID() + ".p12");
        Process keytool = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin", "keytool")
                                .toString(),
                        "-J-XX:TieredStopAtLevel=1",
                        "-genkeypair",
                        "-keyalg",
                        "EC",
                        "-alias",
                        "key",
                        "-dname",
                        "CN=test",
                        "-ext",
                        "san=" + subject,
                        "-keystore",
                        storeFile.toString(),
                        "-storepass",
                        new String(password))
                .redirectErrorStream(true)
                .start();
        String output = new String(keytool.getInputStream().readAllBytes(), UTF_8);
        assertThat(keytool.waitFor()).as(output).isZero();
        KeyStore store = KeyStore.getInstance(storeFile.toFile(), password);
        return new Certificates(
                Files.writeString(
                        directory.resolve(name + ".crt"),
                        pem("CERTIFICATE", store.getCertificate("key").getEncoded())),
                Files.writeString(
                        directory.resolve(name + ".key"),
                        pem("PRIVATE KEY", store.getKey("key", password).getEncoded())));
    }

    private static String pem(String label, byte[] content) {
        return "-----BEGIN " + label + "-----\n"
                + Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(content) + "\n-----END " + label
                + "-----\n";
    }
}
