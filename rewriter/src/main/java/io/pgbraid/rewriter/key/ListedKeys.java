package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.LiteralList;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * All values of a long list.
 *
 * @param origin the text that it stands in, unless that is the statement's
 */
record ListedKeys(LiteralList list, @Nullable SqlText origin) implements KeyValue {

    @Override
    public Optional<List<ShardKey>> keys(Placement.Sharded table, Bindings bindings) {
        List<ShardKey> all = new ArrayList<>(list.size());
        for (int index = 0; index < list.size(); index++) {
            Optional<List<ShardKey>> keys = value(index).keys(table, bindings);
            if (keys.isEmpty()) {
                return Optional.empty();
            }
            all.addAll(keys.get());
        }
        return Optional.of(all);
    }

    /** Once every node has a key, the rest can add nothing. */
    @Override
    public boolean forEachNode(Placement.Sharded table, Bindings bindings, boolean withNull, Consumer<NodeId> action) {
        Set<NodeId> owners = new HashSet<>();
        for (int index = 0;
                index < list.size() && owners.size() < table.map().nodes().size();
                index++) {
            if (!value(index).forEachNode(table, bindings, withNull, owners::add)) {
                return false;
            }
        }
        owners.forEach(action);
        return true;
    }

    @Override
    public boolean isLongList() {
        return true;
    }

    private KeyValue value(int index) {
        return new TokenValue(list.token(index), list.isNegated(index), null, false, origin);
    }

    @Override
    public KeyValue readFrom(SqlText text) {
        return new ListedKeys(list, text);
    }

    @Override
    public boolean readsSession() {
        return false;
    }
}
