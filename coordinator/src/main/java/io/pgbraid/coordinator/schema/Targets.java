package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import java.util.List;
import java.util.stream.Collectors;

/**
 * The relations that a utility statement acts on, as far as they decide which nodes it goes to.
 *
 * @param items each starts at a name, or at ONLY; they are a list if the statement takes one
 */
record Targets(SqlText text, List<Span> items) {
    private static final String[] RELATION_WORDS = {"table", "view", "sequence", "index"};

    static Targets of(SqlText text) {
        return new Targets(text, items(text));
    }

    private static List<Span> items(SqlText text) {
        return switch (text.name(0)) {
            case "truncate" ->
                list(text, UtilityTokens.skip(text, 1, "table"), "restart", "continue", "cascade", "restrict");
            case "lock" -> list(text, UtilityTokens.skip(text, 1, "table"), "in", "nowait");
            case "vacuum", "analyze", "analyse", "cluster", "reindex" ->
                list(
                        text,
                        UtilityTokens.skip(
                                text,
                                text.is(1, "(") ? UtilityTokens.closing(text, 1) + 1 : 1,
                                "full",
                                "freeze",
                                "verbose",
                                "analyze",
                                "analyse",
                                "table",
                                "index",
                                "concurrently"));
            case "drop", "alter" -> {
                if (!UtilityTokens.isAny(text, 1, RELATION_WORDS)) {
                    yield UtilityTokens.isAny(text, 1, "trigger", "policy", "rule") ? afterOn(text) : List.of();
                }
                int first = UtilityTokens.skip(text, 2, "concurrently", "if", "exists");
                yield text.is(0, "drop") ? list(text, first, "cascade", "restrict") : one(first);
            }
            case "create" -> {
                int kind = UtilityTokens.skip(text, 1, "or", "replace", "unique", "constraint");
                if (text.is(kind, "rule")) {
                    yield one(UtilityTokens.find(text, kind, "to") + 1);
                }
                yield UtilityTokens.isAny(text, kind, "index", "trigger", "policy") ? afterOn(text) : List.of();
            }
            case "comment", "grant", "revoke" -> afterOn(text);
            default -> List.of();
        };
    }

    private static List<Span> list(SqlText text, int from, String... endWords) {
        return UtilityTokens.splitAtCommas(text, from, UtilityTokens.find(text, from + 1, endWords));
    }

    private static List<Span> one(int token) {
        return List.of(new Span(token, token + 1));
    }

    private static List<Span> afterOn(SqlText text) {
        int object = UtilityTokens.find(text, 1, "on") + 1;
        if (text.is(0, "comment") && UtilityTokens.isAny(text, object, "constraint", "trigger", "policy", "rule")) {
            object = UtilityTokens.find(text, object, "on") + 1;
        }
        int first = UtilityTokens.skip(text, object, "table", "view", "sequence", "index", "column");
        return UtilityTokens.isAny(text, 0, "grant", "revoke") && first < text.size()
                ? list(text, first, "to", "from")
                : one(first);
    }

    List<String> name(Span item) {
        List<String> name = UtilityTokens.dottedName(text, UtilityTokens.skip(text, item.from(), "only", "("));
        return text.matches(0, "comment", "on", "column") && name.size() > 1 ? name.subList(0, name.size() - 1) : name;
    }

    /** Those that the catalog knows. */
    List<Relation> relations(Scope scope) {
        return items.stream()
                .flatMap(item -> RelationNames.resolve(name(item), scope).stream())
                .toList();
    }

    /** The statement with only some of its list. */
    String keeping(List<Span> kept) {
        return text.slice(0, items.get(0).from()) + " "
                + kept.stream().map(item -> item.text(text)).collect(Collectors.joining(", ")) + " "
                + text.slice(items.get(items.size() - 1).to(), text.size());
    }
}
