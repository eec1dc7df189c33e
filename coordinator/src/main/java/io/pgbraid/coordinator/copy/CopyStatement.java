package io.pgbraid.coordinator.copy;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Option;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import java.math.BigInteger;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * A COPY's tree with the values of its options.
 *
 * @param options a list or a value for each, or none for a bare flag
 */
record CopyStatement(SqlText text, Utility.Copy tree, Map<String, List<String>> options) {
    /** Stands for all columns in an option's list. No column can have this name. */
    static final String ALL_COLUMNS = "\0";

    /** Empty if the statement does not fit the grammar. */
    static Optional<CopyStatement> parse(SqlText text) {
        if (!(Parser.parseAny(text) instanceof Utility.Copy tree)) {
            return Optional.empty();
        }
        Map<String, List<String>> options = new HashMap<>();
        for (Option option : tree.options()) {
            options.put(
                    option.name(),
                    option.values().stream().map(item -> value(text, item)).toList());
        }
        return Optional.of(new CopyStatement(text, tree, options));
    }

    private static String value(SqlText text, Span item) {
        int token = item.to() - 1;
        if (text.kind(token) == TokenKind.STRING) {
            return text.string(token)
                    .orElseThrow(() -> PgException.refusal(
                            "a COPY option cannot be spelled with byte escapes beyond ASCII",
                            "Write its characters as they are."));
        }
        if (text.kind(token) == TokenKind.INTEGER) {
            return (text.is(token - 1, "-") ? "-" : "") + new BigInteger(text.text(token));
        }
        return text.kind(token).isName()
                ? text.name(token)
                : text.is(token, "*") ? ALL_COLUMNS : item.text(text).replace("+", "");
    }

    boolean isInput() {
        return tree.input();
    }

    /** False for a file or a program on the server. */
    boolean usesClient() {
        return tree.usesClient();
    }

    boolean hasQuery() {
        return tree.query() != null;
    }

    /** The table's name, or the query without its brackets. */
    Span subject() {
        ObjectName table = tree.table();
        return table == null ? Objects.requireNonNull(tree.query()).span() : table.span();
    }

    /** What follows WHERE; empty if there is none. */
    Span condition() {
        Expression where = tree.where();
        return where == null ? new Span(text.size(), text.size()) : where.span();
    }

    Optional<Relation> table(Scope scope) {
        return Optional.ofNullable(tree.table()).flatMap(table -> NameResolver.relation(table.parts(), scope));
    }

    /** The columns of each row of data. */
    List<String> columns(Relation table) {
        return !tree.columns().isEmpty()
                ? tree.columns()
                : table.columns().stream()
                        .filter(column -> !column.isComputed())
                        .map(Column::name)
                        .toList();
    }

    String withColumns(List<String> columns) {
        String list = columns.stream().map(Quoting::name).collect(Collectors.joining(", ", "(", ")"));
        return new Edits().replace(tree.columnList(), list).apply(text);
    }

    /** A bare flag has the value true. */
    Optional<String> option(String name) {
        return Optional.ofNullable(options.get(name)).map(values -> values.isEmpty() ? "true" : values.get(0));
    }

    boolean forces(String option, String column) {
        List<String> columns = options.getOrDefault(option, List.of());
        return columns.contains(column) || columns.contains(ALL_COLUMNS);
    }
}
