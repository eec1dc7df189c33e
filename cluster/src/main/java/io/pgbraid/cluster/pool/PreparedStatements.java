package io.pgbraid.cluster.pool;

import io.pgbraid.wire.FrontendMessage.Target;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;

/** The named statements of one node connection, of which the least recently used are closed. */
final class PreparedStatements {
    private static final int CAPACITY = 500;
    private static final long CAPACITY_BYTES = 4L << 20;

    private final NodeConnection connection;
    private final Map<StatementKey, Prepared> names = new LinkedHashMap<>(16, 0.75f, true);
    private final List<String> evicted = new ArrayList<>();
    private long bytes;

    /** @param length that of its text, by which the node's memory is bounded */
    private record Prepared(String name, int length) {}

    PreparedStatements(NodeConnection connection) {
        this.connection = connection;
    }

    /** The statement's name on the node. */
    String prepare(StatementKey key, UnaryOperator<List<Integer>> nodeTypes) {
        StatementKey compact = key.compact();
        Prepared known = names.get(compact);
        if (known != null) {
            return known.name();
        }
        makeRoom();
        Prepared fresh = new Prepared(connection.newName(), key.sql().length());
        names.put(compact, fresh);
        bytes += fresh.length();
        connection.parse(fresh.name(), key.sqlBytes(), nodeTypes.apply(key.parameterTypes()), Reply.onFailure(error -> {
            if (names.remove(compact, fresh)) {
                bytes -= fresh.length();
            }
        }));
        return fresh.name();
    }

    private void makeRoom() {
        Iterator<Prepared> oldest = names.values().iterator();
        while (names.size() >= CAPACITY || bytes > CAPACITY_BYTES) {
            Prepared prepared = oldest.next();
            bytes -= prepared.length();
            evicted.add(prepared.name());
            oldest.remove();
        }
        List<String> closing = List.copyOf(evicted);
        evicted.clear();
        // A Close that the node skips after an error is sent again later.
        closing.forEach(name -> connection.close(Target.STATEMENT, name, Reply.onFailure(error -> evicted.add(name))));
    }
}
