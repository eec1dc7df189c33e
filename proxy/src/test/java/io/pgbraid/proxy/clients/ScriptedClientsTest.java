package io.pgbraid.proxy.clients;

import io.pgbraid.proxy.testing.Command;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Each script goes through the {@link ClientStory} and prints its report. */
@Tag("clients")
class ScriptedClientsTest {
    /** Debian's packages are installed for Debian's own interpreter. */
    private static final String PYTHON = "/usr/bin/python3";

    private static final Path SCRIPTS = Resources.inCheckout("proxy/src/test/clients");

    @ParameterizedTest
    @ValueSource(strings = {"with_psycopg.py", "with_asyncpg.py", "with_sqlalchemy.py", "with_django.py"})
    void python(String script) {
        check(Command.of(PYTHON, "-B", script));
    }

    @Test
    void nodePostgres() {
        check(Command.of("node", "with_node_postgres.mjs"));
    }

    private static void check(Command script) {
        try (TestCluster cluster = TestCluster.start(2)) {
            ClientStory.assertOutcome(
                    cluster, script.in(SCRIPTS).against(cluster).run().lines().toList());
        }
    }
}
