package io.pgbraid.rewriter.key;

import java.util.Optional;

/** The application's own settings, as far as the proxy knows what every node of the session will see. */
@FunctionalInterface
public interface KnownSettings {
    KnownSettings NONE = name -> Optional.empty();

    /** Empty if only a node can tell, as for a setting that was never set. */
    Optional<String> valueOf(String name);
}
