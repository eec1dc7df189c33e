package io.pgbraid.proxy.faults;

import io.pgbraid.proxy.testing.TestCluster;
import java.util.Random;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Transfers and totals through two proxies, while proxies are killed, nodes crash and connections are cut. */
@Tag("long")
class TransferWorkloadTest {
    private static final int FAULTS = Integer.getInteger("faults", 12);

    @Test
    void losesNoCommitAndShowsNoTornRead() {
        try (TestCluster cluster = TestCluster.builder(3).ownNodes().tapped().start()) {
            Bank bank = new Bank(cluster);
            cluster.proxy().close();
            try (BankClients clients = new BankClients(cluster, bank, cluster::startProxyProcess)) {
                Random random = new Random(BankClients.SEED);
                for (int fault = 0; fault < FAULTS; fault++) {
                    clients.awaitProgress();
                    injectFault(cluster, clients, random);
                }
                clients.awaitProgress();
                clients.audit();
            }
        }
    }

    private static void injectFault(TestCluster cluster, BankClients clients, Random random) {
        int node = random.nextInt(cluster.nodeCount());
        int proxy = random.nextInt(BankClients.PROXIES);
        switch (random.nextInt(3)) {
            case 0 -> cluster.tap(node).cutAll();
            case 1 -> {
                cluster.node(node).crash();
                cluster.node(node).restart();
            }
            default -> clients.replace(proxy);
        }
    }
}
