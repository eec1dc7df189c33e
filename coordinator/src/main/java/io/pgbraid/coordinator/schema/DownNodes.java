package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.regex.Pattern;

/** Tells the author of a change, which needs every node, how to go on without one that is down. */
public final class DownNodes {
    private DownNodes() {}

    public static <T> T explaining(MetadataStore store, Supplier<T> change) {
        try {
            return change.get();
        } catch (PgException failure) {
            throw failure.isOutage() ? explain(store, failure) : failure;
        }
    }

    private static PgException explain(MetadataStore store, PgException failure) {
        String message = String.valueOf(failure.getMessage());
        Optional<Node> culprit = store.current().nodes().stream()
                .skip(1)
                .filter(node -> names(message, node.name()) || names(message, node.port() + "/" + node.database()))
                .findFirst();
        if (culprit.isEmpty() || failure.fields().getOrDefault('H', "").contains("remove")) {
            return failure;
        }
        String name = culprit.get().name();
        return failure.with('M', names(message, name) ? message : "node " + name + " is down: " + message)
                .withHint(
                        "This needs every node. Bring %1$s back, or if it is dead, call pgbraid.remove_node('%1$s', force => true)."
                                .formatted(name));
    }

    private static boolean names(String message, String word) {
        return Pattern.compile("\\b" + Pattern.quote(word) + "(?!\\w)")
                .matcher(message)
                .find();
    }
}
