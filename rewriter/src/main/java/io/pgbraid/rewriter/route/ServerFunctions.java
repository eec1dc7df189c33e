package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import java.util.Optional;
import java.util.stream.Stream;

/** Corrects the route of a statement that acts on a server or a backend, where the application knows of only one. */
final class ServerFunctions {
    private static final Effect[] UNREPEATABLE = {
        Effect.UNREPEATABLE,
        Effect.SHARDED,
        Effect.REFERENCE,
        Effect.UNSHARDED,
        Effect.WRITES,
        Effect.NEEDS_HOME,
        Effect.RECALLS_SEQUENCES,
        Effect.KEYED_CALL,
        Effect.UNSEEN_CODE,
        Effect.HIDDEN_SHARDS,
        Effect.DECLARED_SHARDS,
        Effect.UNROUTABLE
    };

    private ServerFunctions() {}

    /** @param routing where the statement would go by its tables */
    static Routing steer(Routing routing, Effects effects, Catalog catalog) {
        if (effects.has(Effect.LOGICAL_SLOT) && catalog.relations().stream().anyMatch(Relation::isSharded)) {
            return refused(PgException.refusal(
                            "logical replication slots are not supported once a table is sharded",
                            "A slot would have only the home node's changes. Copy the rows out through pgbraid, or"
                                    + " use a slot on each node directly.")
                    .withDetail("The statement " + effects.cause(Effect.LOGICAL_SLOT) + "."));
        }
        if (!effects.hasAny(Effect.RELOADS, Effect.SETS_OPTION)
                || catalog.nodes().size() == 1) {
            return routing;
        }
        Route route = routing instanceof Routing.Fixed fixed ? fixed.route() : null;
        boolean isBlock = new Route.Handled(Handler.SCHEMA).equals(route);
        if (route instanceof Route.Refused || (isBlock && effects.has(Effect.CHANGES_SCHEMA))) {
            // A block that changes the schema runs on every node as it is.
            return routing;
        }
        Optional<Effect> obstacle = Stream.of(UNREPEATABLE).filter(effects::has).findFirst();
        if (obstacle.isEmpty() && (isBlock || route instanceof Route.OneNode)) {
            return new Routing.Fixed(new Route.Handled(Handler.EVERY_NODE));
        }
        return effects.has(Effect.RELOADS)
                ? refused(PgException.refusal(
                                "pg_reload_conf must run on every node, and this statement cannot",
                                "Call it in a SELECT of its own.")
                        .with(
                                'D',
                                obstacle.map(effect -> "The statement " + effects.cause(effect) + ".")
                                        .orElse(null)))
                : routing;
    }

    private static Routing refused(PgException error) {
        return new Routing.Fixed(new Route.Refused(error));
    }
}
