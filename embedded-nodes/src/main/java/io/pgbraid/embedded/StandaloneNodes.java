package io.pgbraid.embedded;

import java.io.IOException;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.List;

/** Runs one temporary server on each port given as an argument, for scripts, until standard input ends. */
public final class StandaloneNodes {
    private StandaloneNodes() {}

    /** Each argument is a port, or {@code name=value} for a setting of all the servers. */
    public static void main(String[] arguments) throws IOException {
        NodeOptions options = NodeOptions.durable();
        List<Integer> ports = new ArrayList<>();
        for (String argument : arguments) {
            String[] setting = argument.split("=", 2);
            if (setting.length == 2) {
                options = options.withSetting(setting[0], setting[1]);
            } else {
                ports.add(Integer.valueOf(argument));
            }
        }
        List<EmbeddedNode> nodes =
                EmbeddedNode.startAll(ports.stream().map(options::withPort).toList());
        try {
            System.in.transferTo(OutputStream.nullOutputStream());
        } finally {
            nodes.forEach(EmbeddedNode::close);
        }
    }
}
