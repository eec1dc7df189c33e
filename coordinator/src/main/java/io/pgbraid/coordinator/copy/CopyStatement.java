package io.pgbraid.coordinator.copy;

import io.pgbraid.coordinator.schema.UtilityTokens;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.write.Edits;
import java.math.BigInteger;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * A COPY whose syntax the home node has accepted.
 *
 * @param subject the table's name, or the query without its brackets
 * @param columnList with its brackets; empty, and just after the table's name, if there is none
 * @param usesClient false for a file or a program on the server
 * @param options in either syntax, under their names in the newer one; a list or a value, or none for a bare flag
 * @param condition what follows WHERE
 */
record CopyStatement(
        SqlText text,
        Span subject,
        Span columnList,
        boolean isInput,
        boolean usesClient,
        Map<String, List<String>> options,
        Span condition) {
    /** Stands for all columns in an option's list. No column can have this name. */
    static final String ALL_COLUMNS = "\0";

    static CopyStatement parse(SqlText text) {
        Map<String, List<String>> options = new HashMap<>();
        int first = UtilityTokens.skip(text, 1, "binary");
        if (first > 1) {
            options.put("format", List.of("binary"));
        }
        boolean query = text.is(first, "(");
        Span subject = query
                ? new Span(first + 1, UtilityTokens.closing(text, first))
                : new Span(first, UtilityTokens.afterName(text, first));
        int after = query ? subject.to() + 1 : subject.to();
        int direction = text.is(after, "(") ? UtilityTokens.closing(text, after) + 1 : after;
        int where = UtilityTokens.find(text, direction, "where");
        readOptions(text, UtilityTokens.skip(text, direction + 1, "program") + 1, where, options);
        return new CopyStatement(
                text,
                subject,
                new Span(after, direction),
                text.is(direction, "from"),
                UtilityTokens.isAny(text, direction + 1, "stdin", "stdout"),
                options,
                new Span(Math.min(where + 1, text.size()), text.size()));
    }

    private static void readOptions(SqlText text, int from, int to, Map<String, List<String>> options) {
        for (int at = UtilityTokens.skip(text, from, "using", "with");
                at < to;
                at = UtilityTokens.skip(text, at, "with")) {
            if (text.is(at, "(")) {
                for (Span option : UtilityTokens.splitAtCommas(text, at + 1, to - 1)) {
                    int value = option.from() + 1;
                    options.put(
                            text.name(option.from()),
                            text.is(value, "(")
                                    ? values(text, value + 1, option.to() - 1)
                                    : values(text, value, option.to()));
                }
                return;
            }
            at = readOldOption(text, at, options);
        }
    }

    /** Returns the token after the option. */
    private static int readOldOption(SqlText text, int at, Map<String, List<String>> options) {
        String word = text.name(at);
        switch (word) {
            case "binary", "csv" -> options.put("format", List.of(word));
            case "freeze", "header" -> options.put(word, List.of());
            case "force" -> {
                int kind = UtilityTokens.skip(text, at + 1, "not");
                int end = kind + 2;
                while (text.is(end, ",")) {
                    end += 2;
                }
                options.put((kind > at + 1 ? "force_not_" : "force_") + text.name(kind), values(text, kind + 1, end));
                return end;
            }
            default -> {
                int value = UtilityTokens.skip(text, at + 1, "as");
                options.put(word.equals("delimiters") ? "delimiter" : word, values(text, value, value + 1));
                return value + 1;
            }
        }
        return at + 1;
    }

    private static List<String> values(SqlText text, int from, int to) {
        return UtilityTokens.splitAtCommas(text, from, to).stream()
                .map(item -> value(text, item))
                .toList();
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

    boolean hasQuery() {
        return text.is(subject.from() - 1, "(");
    }

    Optional<Relation> table(Scope scope) {
        return hasQuery()
                ? Optional.empty()
                : RelationNames.resolve(UtilityTokens.dottedName(text, subject.from()), scope);
    }

    /** The columns of each row of data. */
    List<String> columns(Relation table) {
        return columnList.from() < columnList.to()
                ? UtilityTokens.nameList(text, columnList.from())
                : table.columns().stream()
                        .filter(column -> !column.isComputed())
                        .map(Column::name)
                        .toList();
    }

    String withColumns(List<String> columns) {
        String list = columns.stream().map(Quoting::name).collect(Collectors.joining(", ", "(", ")"));
        return new Edits().replace(columnList, list).apply(text);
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
