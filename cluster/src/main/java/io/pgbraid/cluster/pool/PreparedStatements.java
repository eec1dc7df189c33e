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
    private final Map<StatementKey, String> names = new LinkedHashMap<>(16, 0.75f, true);
    private final List<String> evicted = new ArrayList<>();
    private long bytes;

    PreparedStatements(NodeConnection connection) {
        this.connection = connection;
    }

    /** The statement's name on the node. */
    String prepare(StatementKey key, UnaryOperator<List<Integer>> nodeTypes) {
        String known = names.get(key);
        if (known != null) {
            return known;
        }
        makeRoom();
        String name = connection.newName();
        names.put(key, name);
        bytes += key.sql().length();
        connection.parse(name, key.sqlBytes(), nodeTypes.apply(key.parameterTypes()), Reply.onFailure(error -> {
            if (names.remove(key, name)) {
                bytes -= key.sql().length();
            }
        }));
        return name;
    }

    private void makeRoom() {
        Iterator<Map.Entry<StatementKey, String>> oldest = names.entrySet().iterator();
        while (names.size() >= CAPACITY || bytes > CAPACITY_BYTES) {
            Map.Entry<StatementKey, String> entry = oldest.next();
            bytes -= entry.getKey().sql().length();
            evicted.add(entry.getValue());
            oldest.remove();
        }
        List<String> closing = List.copyOf(evicted);
        evicted.clear();
        // A Close that the node skips after an error is sent again later.
        closing.forEach(name -> connection.close(Target.STATEMENT, name, Reply.onFailure(error -> evicted.add(name))));
    }
}
