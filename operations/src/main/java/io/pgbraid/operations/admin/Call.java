package io.pgbraid.operations.admin;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** One call of an admin function, with the arguments as its SQL declaration passes them on, from position 1. */
record Call(List<TextArray> ofStatement, int index) {
    TextArray fields() {
        return ofStatement.get(index);
    }

    /** In their order, this one included. */
    List<Call> allOfStatement() {
        return IntStream.range(0, ofStatement.size())
                .mapToObj(other -> new Call(ofStatement, other))
                .toList();
    }

    String function() {
        return fields().text(0);
    }

    Optional<String> optional(int position) {
        return fields().optional(position);
    }

    String required(int position, String name) {
        return optional(position)
                .orElseThrow(() -> new PgException(SqlState.NULL_VALUE_NOT_ALLOWED, name + " cannot be null"));
    }

    Relation table(int position, Catalog catalog) {
        return catalog.relation(Long.parseLong(required(position, "the table")))
                .filter(Relation::isTable)
                .orElseThrow(() -> new PgException(
                                SqlState.WRONG_OBJECT_TYPE, function() + " needs a permanent table of yours")
                        .withHint("Views, sequences, and temporary, foreign and system tables stay on the home node."));
    }

    Placement.Sharded shardedTable(int position, Catalog catalog) {
        Relation table = table(position, catalog);
        return table.sharding()
                .orElseThrow(
                        () -> new PgException(SqlState.WRONG_OBJECT_TYPE, table.name() + " is not a sharded table"));
    }

    Node node(int position, Catalog catalog) {
        String name = required(position, "the node");
        return catalog.nodes().stream()
                .filter(node -> node.name().equals(name))
                .findFirst()
                .orElseThrow(
                        () -> new PgException(SqlState.UNDEFINED_OBJECT, "node \"%s\" does not exist".formatted(name))
                                .withHint("SHOW NODES lists their names."));
    }

    static PgException invalid(String message, String hint) {
        return new PgException(SqlState.INVALID_PARAMETER_VALUE, message).withHint(hint);
    }
}
