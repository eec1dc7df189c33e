package io.pgbraid.proxy.transaction;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.function.Supplier;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The readers' proxy learns of commits in doubt from the nodes alone. */
@Tag("long")
class TwoProxiesVisibilityTest extends CommitVisibility {
    @Override
    int readersPort(TestCluster started) {
        return started.startProxy(started.config()).port();
    }

    @Test
    void aProxyAsksTheNodesOnlyWhileAnotherIsConnected() {
        try (Ledger own = new Ledger(TestCluster.builder(2)
                        .set(ConfigKeys.POOL_SIZE, 1)
                        .tapped()
                        .start());
                WireClient client = own.cluster().connect()) {
            TestCluster nodes = own.cluster();
            String write = own.sql("UPDATE ledger SET balance = 1 WHERE id = @1");
            Supplier<Integer> messages =
                    () -> nodes.tap(1).receivedDuring(() -> client.run(write)).size();
            eventually(() -> assertThat(messages.get()).isOne());

            ProxyServer newcomer = nodes.startProxy(nodes.config());
            try (WireClient other = WireClient.connect(newcomer.port(), nodes.database())) {
                other.run(write);
                assertThat(messages.get()).isGreaterThan(1);
            }

            newcomer.close();
            eventually(() -> assertThat(messages.get()).isOne());
        }
    }
}
