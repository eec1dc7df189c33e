package io.pgbraid.proxy.cli;

import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.server.ProxyServer;
import java.io.PrintWriter;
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
    }
}
