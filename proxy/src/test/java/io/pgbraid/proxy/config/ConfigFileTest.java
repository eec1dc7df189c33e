package io.pgbraid.proxy.config;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.connect.NodeUrl;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ConfigFileTest {
    private static final String NODE = "node = postgresql://app@127.0.0.1:5432/shop\n";

    @TempDir
    Path directory;

    @ParameterizedTest
    @CsvSource({"UTF-8, false", "UTF-8, true", "UTF-16LE, true", "UTF-16BE, true", "UTF-16LE, false", "UTF-16BE, false"
    })
    void readsTheSameInAnyEncodingAndWithAnyLineEnds(Charset charset, boolean marked) throws IOException {
        for (String lineEnd : List.of("\n", "\r\n", "\r")) {
            String text = "port = 7000 # clients\n\n" + NODE + "password.zoë = 'sträße # 1'";
            ProxyConfig config = read(((marked ? "\uFEFF" : "") + text.replace("\n", lineEnd)).getBytes(charset));
            assertThat(config.port()).isEqualTo(7000);
            assertThat(config.nodes()).containsExactly(NodeUrl.parse("postgresql://app@127.0.0.1:5432/shop"));
            assertThat(config.userPasswords()).isEqualTo(Map.of("zoë", "sträße # 1"));
        }
    }

    @Test
    void refusesToGuessACodePage() {
        assertThatThrownBy(() -> read((NODE + "password.a = é").getBytes(ISO_8859_1)))
                .hasMessageContaining("save it as UTF-8");
    }

    @Test
    void readsUnitsAndRelativePaths() throws IOException {
        ProxyConfig config = read(NODE + """
                Login_Timeout = 2 min
                max_message_size = 3MB
                consistent_reads = off
                spill_directory = "spill here"
                """);
        assertThat(config.loginTimeout()).isEqualTo(Duration.ofMinutes(2));
        assertThat(config.maxMessageBytes()).isEqualTo(3 << 20);
        assertThat(config.consistentReads()).isFalse();
        assertThat(config.spillDirectory()).isEqualTo(directory.resolve("spill here"));
    }

    @Test
    void takesSecretsFromTheEnvironmentAndFromFiles() throws IOException {
        Files.writeString(directory.resolve("secret"), "from file \r\n");
        ProxyConfig config = read("""
                node = postgresql://app:${SECRET}@127.0.0.1/shop
                password.a = ${SECRET}
                password.b = ${file:secret}
                password.c = '${SECRET} it''s'
                """);
        assertThat(config.nodes()).containsExactly(NodeUrl.parse("postgresql://app:p%40ss%20%2F%241@127.0.0.1/shop"));
        assertThat(config.userPasswords()).isEqualTo(Map.of("a", "p@ss /$1", "b", "from file ", "c", "${SECRET} it's"));
    }

    @Test
    void namesEveryFaultyLineAndQuotesNoSecret() {
        assertThatThrownBy(() -> read(NODE + """
                pool_sise = 3
                port = 70000
                port = 1
                login_timeout = 5
                password.a = 'hunter2
                password.b = ${MISSING}
                postgresql://app:hunter2@127.0.0.1/shop?sslmode=require
                node = mysql://app:hunter2@127.0.0.1/shop
                """))
                .hasMessageContainingAll(
                        "line 2: unknown key \"pool_sise\"; the nearest known key is \"pool_size\"",
                        "line 3: port must be a whole number from 0 to 65535, not \"70000\"",
                        "line 4: port is already set on line 3",
                        "line 5: login_timeout must be a time",
                        "line 6: the value must end with its closing quote",
                        "line 7: environment variable MISSING is not set",
                        "line 8: expected key = value",
                        "line 9: ")
                .hasMessageNotContaining("hunter2");
    }

    @Test
    void refusesContradictions() {
        assertThatThrownBy(() -> read(NODE + "auth = trust\nlisten_address = 0.0.0.0"))
                .hasMessageContaining("trust would let anyone");
        assertThatThrownBy(() -> read(NODE + "tls_key = key.pem")).hasMessageContaining("together");
        assertThatThrownBy(() -> read("port = 1")).hasMessageContaining("no node is given");
    }

    @Test
    void everyDefaultReadsBackAsItIsShown() throws IOException {
        ProxyConfig defaults = read(NODE);
        for (ConfigKey<?> setting : ConfigKeys.all()) {
            assertThat(setting.parse(defaults.show(setting))).isEqualTo(setting.defaultValue());
        }
    }

    private ProxyConfig read(String text) throws IOException {
        return read(text.getBytes(UTF_8));
    }

    private ProxyConfig read(byte[] bytes) throws IOException {
        Path file = Files.write(directory.resolve("pgbraid.conf"), bytes);
        return ConfigFile.read(file, Map.of("SECRET", "p@ss /$1")).build();
    }
}
