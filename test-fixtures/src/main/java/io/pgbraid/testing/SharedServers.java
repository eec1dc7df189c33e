package io.pgbraid.testing;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.embedded.NodeOptions;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The servers that all tests of this JVM share. They start on first use and end with the JVM. */
public final class SharedServers {
    private static final List<EmbeddedNode> NODES = new ArrayList<>();
    private static @Nullable EmbeddedNode plain;

    private SharedServers() {}

    public static synchronized List<EmbeddedNode> nodes(int count) {
        NODES.addAll(start(Math.max(0, count - NODES.size())));
        return List.copyOf(NODES.subList(0, count));
    }

    public static synchronized EmbeddedNode plain() {
        if (plain == null) {
            plain = EmbeddedNode.start();
        }
        return plain;
    }

    public static List<EmbeddedNode> start(int count) {
        return EmbeddedNode.startAll(Collections.nCopies(count, NodeOptions.forTests()));
    }
}
