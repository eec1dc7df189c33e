package io.pgbraid.proxy.cli;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.embedded.NodeOptions;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.ConfigException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The demo's embedded servers. Under a data directory, each has a numbered folder. */
final class DemoNodes implements AutoCloseable {
    private static final int DEFAULT_COUNT = 2;
    private static final int MOST_NODES = 16;

    private final List<EmbeddedNode> nodes;

    private DemoNodes(List<NodeOptions> options) {
        nodes = EmbeddedNode.startAll(options);
    }

    /** Without a count, there are as many nodes as the directory already holds, or two. */
    static DemoNodes start(@Nullable Integer wanted, @Nullable Path data) {
        if (wanted != null && (wanted < 1 || wanted > MOST_NODES)) {
            throw new ConfigException("--nodes must be from 1 to " + MOST_NODES);
        }
        if (data == null) {
            return new DemoNodes(Collections.nCopies(wanted == null ? DEFAULT_COUNT : wanted, NodeOptions.durable()));
        }
        if (Files.exists(data) && !Files.isDirectory(data)) {
            throw new ConfigException("--data must name a directory, and " + data + " is a file");
        }
        int kept = (int) folders(data).takeWhile(Files::exists).count();
        if (kept > 0 && wanted != null && wanted != kept) {
            throw new ConfigException(
                    "%s holds %d nodes; leave out --nodes, or choose another directory".formatted(data, kept));
        }
        int count = kept > 0 ? kept : Objects.requireNonNullElse(wanted, DEFAULT_COUNT);
        return new DemoNodes(folders(data)
                .limit(count)
                .map(NodeOptions.durable()::withDirectory)
                .toList());
    }

    List<NodeUrl> urls() {
        return nodes.stream().map(node -> NodeUrl.parse(node.url("postgres"))).toList();
    }

    List<Integer> ports() {
        return nodes.stream().map(EmbeddedNode::port).toList();
    }

    @Override
    public void close() {
        nodes.forEach(EmbeddedNode::close);
    }

    private static Stream<Path> folders(Path data) {
        return IntStream.rangeClosed(1, MOST_NODES).mapToObj(number -> data.resolve("node" + number));
    }
}
