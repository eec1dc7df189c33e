package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plpgsql.AssignmentTarget;
import io.pgbraid.rewriter.plpgsql.Declaration;
import io.pgbraid.rewriter.plpgsql.EmbeddedSql;
import io.pgbraid.rewriter.plpgsql.Iteration;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Tells where the values in one call of a routine come from, as far as that is plain to see. */
final class KeyOrigins {
    /** Keeps variables that are given each other's values from being followed for ever. */
    private static final int MAX_DEPTH = 6;

    /** How a value relates to the shard key that the code runs for. */
    enum Origin {
        KEY,
        /** A constant, another argument or field, or the key plus something. Nothing ties it to the node. */
        OTHER,
        UNKNOWN
    }

    private final Map<List<String>, Origin> given;
    private final Map<String, String> texts;
    private final Map<String, List<Optional<EmbeddedSql>>> assignments = new HashMap<>();
    private final Map<String, List<String>> aliases = new HashMap<>();

    /**
     * @param given by each name of an argument, or of a field of NEW and OLD
     * @param texts the values of variables such as TG_TABLE_NAME
     */
    KeyOrigins(RoutineBody body, Map<List<String>, Origin> given, Map<String, String> texts) {
        this.given = new HashMap<>(given);
        this.texts = texts;
        Set<Syntax> plain = new HashSet<>();
        for (Syntax node : body.block().descendants()) {
            if (node instanceof Declaration.Variable variable) {
                this.given.remove(List.of(variable.name()));
                Optional.ofNullable(variable.initial())
                        .ifPresent(initial -> assign(variable.name(), Optional.of(initial)));
            } else if (node instanceof Declaration.Alias alias) {
                aliases.put(alias.name(), alias.original());
            } else if (node instanceof Iteration.OverIntegers loop) {
                assign(loop.variable(), Optional.empty());
            } else if (node instanceof PlStatement.Assign assign
                    && assign.target().name().size() == 1
                    && assign.target().steps().isEmpty()) {
                plain.add(assign.target());
                assign(assign.target().name().get(0), Optional.of(assign.value()));
            } else if (node instanceof AssignmentTarget target && !plain.contains(target)) {
                assign(target.name().get(target.name().size() - 1), Optional.empty());
            }
        }
    }

    private void assign(String variable, Optional<EmbeddedSql> value) {
        assignments.computeIfAbsent(variable, absent -> new ArrayList<>()).add(value);
    }

    Origin of(EmbeddedSql value) {
        return of(value, 0);
    }

    private Origin of(EmbeddedSql value, int depth) {
        return value.expression()
                .map(whole -> of(whole, value.text(), name -> false, depth))
                .orElse(Origin.UNKNOWN);
    }

    /** @param isColumn whether a name may mean a column, and not a variable */
    Origin of(Expression value, SqlText text, Predicate<String> isColumn) {
        return of(value, text, isColumn, 0);
    }

    private Origin of(Expression value, SqlText text, Predicate<String> isColumn, int depth) {
        if (depth > MAX_DEPTH) {
            return Origin.UNKNOWN;
        }
        if (value instanceof Expression.Cast cast) {
            return of(cast.operand(), text, isColumn, depth + 1);
        }
        if (value instanceof Expression.Literal) {
            return text.is(value.span().from(), "null") ? Origin.UNKNOWN : Origin.OTHER;
        }
        if (value instanceof Expression.ParameterReference parameter) {
            return ofVariable(List.of("$" + parameter.number()), depth);
        }
        if (value instanceof Expression.ColumnReference reference) {
            return isColumn.test(reference.names().get(0)) ? Origin.UNKNOWN : ofVariable(reference.names(), depth);
        }
        boolean shifted = value instanceof Expression.Operator operator
                && Set.of("+", "-", "||").contains(operator.name())
                && operator.operands().stream()
                        .noneMatch(operand -> of(operand, text, isColumn, depth + 1) == Origin.UNKNOWN);
        return shifted ? Origin.OTHER : Origin.UNKNOWN;
    }

    private Origin ofVariable(List<String> written, int depth) {
        List<String> name = aliases.getOrDefault(String.join(".", written), written);
        if (given.containsKey(name)) {
            boolean changed = Stream.concat(name.stream(), written.stream()).anyMatch(assignments::containsKey);
            return changed ? Origin.UNKNOWN : given.getOrDefault(name, Origin.UNKNOWN);
        }
        return soleValue(String.join(".", name))
                .map(value -> of(value, depth + 1))
                .orElse(Origin.UNKNOWN);
    }

    private Optional<EmbeddedSql> soleValue(String variable) {
        List<Optional<EmbeddedSql>> values = assignments.getOrDefault(variable, List.of());
        return values.size() == 1 && !given.containsKey(List.of(variable)) ? values.get(0) : Optional.empty();
    }

    /** The {@link DynamicSql#outline} of a text, with the variables that have one known value filled in. */
    String outline(EmbeddedSql command) {
        return outline(command, Set.of());
    }

    private String outline(EmbeddedSql command, Set<String> open) {
        return DynamicSql.outline(
                command,
                variable -> Optional.ofNullable(texts.get(variable))
                        .or(() -> soleValue(variable)
                                .filter(value -> open.size() < MAX_DEPTH / 2 && !open.contains(variable))
                                .map(value -> outline(
                                        value,
                                        Stream.concat(open.stream(), Stream.of(variable))
                                                .collect(Collectors.toSet())))));
    }
}
