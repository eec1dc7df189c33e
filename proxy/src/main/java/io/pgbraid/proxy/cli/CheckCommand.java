package io.pgbraid.proxy.cli;

import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.server.ProxyServer;
import java.io.PrintWriter;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Spec;

/** Makes the checks that {@code serve} makes at its start, and changes nothing. */
@Command(name = "check", description = "Check the configuration and the servers, and change nothing.")
final class CheckCommand implements Runnable {
    @Spec
    private CommandSpec command = CommandSpec.create();

    @Mixin
    private ConfigOptions options = new ConfigOptions();

    @Override
    public void run() {
        PrintWriter out = command.commandLine().getOut();
        ProxyConfig config = options.load();
        ProxyServer.check(config);
        out.println("The configuration is valid.");
        config.nodes().forEach(node -> out.println("Node " + node + " is ready."));
        NodeUrl home = config.nodes().get(0);
        Stream.concat(Stream.of(home.database()), config.get(ConfigKeys.DATABASES).stream())
                .distinct()
                .forEach(database -> MetadataStore.strayObjects(home.withDatabase(database))
                        .forEach(stray -> out.println("Warning: in database " + database + ", " + stray)));
    }
}
