package io.pgbraid.proxy;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigFile;
import io.pgbraid.proxy.config.ConfigKey;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Keeps the README, the docs and the sample configuration true. */
class DocumentationTest {
    private static final Pattern EXAMPLE =
            Pattern.compile("```sql\n(.*?)```\n(?:\n```text\n(.*?)```)?", Pattern.DOTALL);
    private static final Pattern LINK = Pattern.compile("]\\((?!https?:)([^)#]+)");

    /** A block of text after a block of SQL is what psql prints for its last statement. */
    @ParameterizedTest
    @ValueSource(strings = {"README.md", "docs/tutorial.md"})
    void theExamplesRunAndPrintWhatIsShown(String page) {
        try (TestCluster cluster = TestCluster.start(2);
                WireClient client = cluster.connect()) {
            assertThat(EXAMPLE.matcher(read(page)).results()).isNotEmpty().allSatisfy(example -> {
                List<Response> responses = Lexer.split(example.group(1), true).stream()
                        .map(sql -> client.run(sql.text()))
                        .toList();
                if (example.group(2) != null) {
                    List<String> shown = example.group(2)
                            .lines()
                            .skip(2)
                            .map(line -> line.strip().replaceAll(" *\\| *", "|"))
                            .toList();
                    assertThat(responses.get(responses.size() - 1).lines()).isEqualTo(shown);
                }
            });
        }
    }

    @Test
    void everyKeyIsInTheReferenceAndTheSampleFile() {
        for (ConfigKey<?> key : ConfigKeys.all()) {
            String reload = ConfigKeys.isReloadable(key) ? " yes " : " ";
            assertThat(read("docs/configuration.md"))
                    .containsPattern("\\| `" + key.name() + "` \\|[^|]+\\|" + reload + "\\|");
            assertThat(read("conf/pgbraid.conf")).contains("\n#" + key.name() + " = ");
        }
    }

    @Test
    void theSampleFilesAreValid(@TempDir Path directory) throws IOException {
        Path everyKey = Files.writeString(
                directory.resolve("all.conf"), read("conf/pgbraid.conf").replaceAll("(?m)^#(?=\\w)", ""));
        assertThat(ConfigFile.read(everyKey, Map.of()).build().nodes()).hasSize(2);
        assertThat(ConfigFile.read(Resources.inCheckout("docker/pgbraid.conf"), Map.of("POSTGRES_PASSWORD", "x"))
                        .build()
                        .nodes())
                .hasSize(3);
    }

    @Test
    void theReferenceListsExactlyTheMetricsThatAreServed() {
        Stream<String> served =
                Collections.list(Shop.shared()
                                .cluster()
                                .proxy()
                                .metrics()
                                .registry()
                                .metricFamilySamples())
                        .stream()
                        .map(family -> family.name)
                        .filter(name -> name.startsWith("pgbraid_"));
        Stream<String> listed = Pattern.compile("\\| `(pgbraid_\\w+?)(?:_total)?` \\|")
                .matcher(read("docs/metrics.md"))
                .results()
                .map(row -> row.group(1));
        assertThat(listed).containsExactlyInAnyOrderElementsOf(served.toList());
    }

    @Test
    void everyLinkLeadsToAFile() throws IOException {
        try (Stream<Path> docs = Files.list(Resources.inCheckout("docs"))) {
            Stream<Path> targets = Stream.concat(Stream.of(Resources.inCheckout("README.md")), docs)
                    .filter(page -> page.toString().endsWith(".md"))
                    .flatMap(page -> LINK.matcher(Resources.read(page))
                            .results()
                            .map(link -> page.resolveSibling(link.group(1))));
            assertThat(targets)
                    .isNotEmpty()
                    .allSatisfy(target -> assertThat(target).exists());
        }
    }

    private static String read(String page) {
        return Resources.read(Resources.inCheckout(page));
    }
}
