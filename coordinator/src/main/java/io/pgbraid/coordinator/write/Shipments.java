package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;

/**
 * Makes spooled lines readable by SQL on the nodes. A few travel as a parameter. More are first staged, batch by batch,
 * in a table of each node that needs them, so the statement itself stays one statement.
 */
final class Shipments implements AutoCloseable {
    private static final int UUID_TYPE = 2950;

    private record Staged(NodeId node, Parameter id) {}

    private final TaskContext context;
    private final Parameters parameters;
    private final LineSpool.Disk disk;
    private final List<LineSpool> spools = new ArrayList<>();
    private final Set<Staged> staged = new LinkedHashSet<>();

    Shipments(TaskContext context, Parameters parameters, LineSpool.Disk disk) {
        this.context = context;
        this.disk = disk;
        this.parameters = parameters;
    }

    /** It lives until the statement ends. */
    LineSpool newSpool() {
        LineSpool spool = new LineSpool(context.scope().charset(), disk);
        spools.add(spool);
        return spool;
    }

    /** A call that returns these lines on any node. */
    String toAll(LineSpool lines) {
        return ship(lines.isSpilled(), node -> lines);
    }

    /** A call that returns each node's own lines, which are none if it has no entry. */
    String toOwners(Map<NodeId, LineSpool> lines) {
        LineSpool none = newSpool();
        return ship(lines.values().stream().anyMatch(LineSpool::isSpilled), node -> lines.getOrDefault(node, none));
    }

    private String ship(boolean large, Function<NodeId, LineSpool> lines) {
        if (!large) {
            return "pg_catalog.unnest("
                    + parameters.add(
                            LineSpool.TEXT_ARRAY_TYPE, node -> lines.apply(node).lastBatch()) + ")";
        }
        Parameter id =
                new Parameter(UUID_TYPE, false, UUID.randomUUID().toString().getBytes(UTF_8));
        return "pgbraid.staged(" + parameters.add(UUID_TYPE, node -> stage(new Staged(node, id), lines.apply(node)))
                + ")";
    }

    private Parameter stage(Staged place, LineSpool lines) {
        if (staged.add(place)) {
            AtomicInteger position = new AtomicInteger();
            lines.forEachBatch(batch -> {
                Parameter number = Parameter.text(Integer.toString(position.incrementAndGet()), UTF_8);
                context.nodes()
                        .write(place.node, NodeQuery.of("SELECT pgbraid.stage($1, $2, $3)", place.id, number, batch))
                        .join();
            });
        }
        return place.id;
    }

    /** Call when the statement has succeeded. After a failure, the rollback removes what was staged. */
    void unstage() {
        staged.stream()
                .map(place -> context.nodes().write(place.node, NodeQuery.of("SELECT pgbraid.unstage($1)", place.id)))
                .toList()
                .forEach(CompletableFuture::join);
    }

    @Override
    public void close() {
        spools.forEach(LineSpool::close);
    }
}
