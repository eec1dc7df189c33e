package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.UserType;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Finds the routines that a token may call although it is no function call: an operator, a type or a field. */
final class UnnamedCalls {
    /** The types record, anyelement and anycompatible. */
    private static final Set<Integer> ANY_ROW = Set.of(2249, 2283, 5077);

    private static final Map<String, List<String>> KEYWORD_OPERATORS = Map.of(
            "like", List.of("~~", "!~~"),
            "ilike", List.of("~~*", "!~~*"),
            "similar", List.of("~", "!~"),
            "between", List.of("<", "<=", ">", ">="),
            "in", List.of("=", "<>"),
            "case", List.of("="),
            "nullif", List.of("="),
            "distinct", List.of("="));

    private UnnamedCalls() {}

    /** @param relations those that the text reaches */
    static List<Routine> at(SqlText text, int token, Collection<Relation> relations, Scope names) {
        if (text.kind(token) == TokenKind.OPERATOR) {
            return names.catalog().operatorRoutines(text.is(token, "!=") ? "<>" : text.text(token));
        }
        if (text.kind(token) == TokenKind.WORD && KEYWORD_OPERATORS.containsKey(text.name(token))) {
            return KEYWORD_OPERATORS.getOrDefault(text.name(token), List.of()).stream()
                    .flatMap(symbol -> names.catalog().operatorRoutines(symbol).stream())
                    .toList();
        }
        if (!text.kind(token).isName() || text.is(token + 1, ".")) {
            return List.of();
        }
        int before = text.is(token - 1, ".") ? token - 3 : token - 1;
        boolean endsCast = text.is(before, "as") && (text.is(token + 1, ")") || text.is(token + 1, "["));
        if (endsCast || text.is(before, "::") || text.kind(token + 1) == TokenKind.STRING) {
            return names.catalog().conversionRoutines(text.name(token));
        }
        return text.is(token - 1, ".") && !text.is(token + 1, "(")
                ? asField(text.name(token), relations, names)
                : List.of();
    }

    /** {@code t.f} means {@code f(t)}, unless there is such a column. */
    private static List<Routine> asField(String name, Collection<Relation> relations, Scope names) {
        List<Routine> routines = EffectAnalyzer.candidates(List.of(name), names);
        return routines.isEmpty()
                        || relations.stream()
                                .anyMatch(relation -> relation.name().equals(name)
                                        || relation.column(name).isPresent())
                ? List.of()
                : routines.stream().filter(routine -> takesRow(routine, names)).toList();
    }

    private static boolean takesRow(Routine routine, Scope names) {
        return routine.argumentTypes().stream()
                .limit(1)
                .anyMatch(type -> names.catalog()
                                .type(type)
                                .filter(own -> own.kind() == UserType.Kind.COMPOSITE)
                                .isPresent()
                        || ANY_ROW.contains(type));
    }
}
