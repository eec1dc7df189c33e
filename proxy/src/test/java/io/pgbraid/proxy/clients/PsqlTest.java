package io.pgbraid.proxy.clients;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.Command;
import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.proxy.testing.TestCluster;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("clients")
class PsqlTest {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "\\d",
                "\\dt",
                "\\di",
                "\\dv",
                "\\ds",
                "\\df",
                "\\dT",
                "\\dp",
                "\\dx",
                "\\d orders",
                "\\d+ orders",
                "\\d tenants",
                "\\d countries",
                "\\d notes",
                "\\d orders_pkey",
                "\\dn+",
                "\\dt *.*o*e*",
                "\\df *.*distributed*",
                "\\dv *.*",
                "\\dT *.*",
                "\\copy (SELECT * FROM tenants ORDER BY id) TO STDOUT CSV HEADER"
            })
    void printsWhatItPrintsOnAPlainServer(String command) {
        TestCluster cluster = Shop.shared().cluster();
        assertThat(psql(command).against(cluster).run())
                .isEqualTo(psql(command)
                        .against(cluster.plainPort(), cluster.database())
                        .run());
    }

    private static Command psql(String command) {
        return Command.of("psql", "-X", "-v", "ON_ERROR_STOP=1", "-c", command);
    }
}
