package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.Pin;
import java.util.List;
import java.util.OptionalInt;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Chooses the route of one execution, from all that could be decided before its keys were known. */
sealed interface Routing {
    Route route(Bindings bindings);

    /** The keys do not matter. */
    record Fixed(Route route) implements Routing {
        @Override
        public Route route(Bindings bindings) {
            return route;
        }
    }

    /**
     * The session may narrow the route, by its settings or by the policies of its role.
     *
     * @param plain holds in any session
     */
    record BySession(Routing plain, ByKeys inSession) implements Routing {
        @Override
        public Route route(Bindings bindings) {
            return plain.route(bindings);
        }
    }

    /**
     * One node if all keys lie on it.
     *
     * @param required a node that the statement needs whatever its keys
     * @param keyless the route if no key has a node, as when all are NULL
     */
    record ByKeys(List<Pin> pins, @Nullable NodeId required, Route keyless, Route otherwise) implements Routing {
        @Override
        public Route route(Bindings bindings) {
            SoleNode sole = new SoleNode(required);
            for (int i = 0; i < pins.size(); i++) {
                if (!pins.get(i).forEachNode(bindings, sole) || sole.several) {
                    return otherwise;
                }
            }
            return sole.node == null ? keyless : new Route.OneNode(sole.node);
        }

        OptionalInt soleKeyParameter(SqlText statement) {
            int[] numbers = pins.stream()
                    .flatMap(pin -> pin.values().stream())
                    .mapToInt(key -> key instanceof KeyValue value ? value.parameterNumber(statement) : 0)
                    .distinct()
                    .toArray();
            boolean sole = required == null
                    && numbers.length == 1
                    && numbers[0] > 0
                    && pins.stream()
                            .allMatch(pin ->
                                    pin.table().isColocatedWith(pins.get(0).table()));
            return sole ? OptionalInt.of(numbers[0]) : OptionalInt.empty();
        }

        private static final class SoleNode implements Consumer<NodeId> {
            private @Nullable NodeId node;
            private boolean several;

            SoleNode(@Nullable NodeId node) {
                this.node = node;
            }

            @Override
            public void accept(NodeId next) {
                several |= node != null && !node.equals(next);
                node = next;
            }
        }
    }
}
