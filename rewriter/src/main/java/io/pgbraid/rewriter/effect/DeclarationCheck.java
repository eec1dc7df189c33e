package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.KeyOrigins.Origin;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.plpgsql.EmbeddedSql;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.QuerySource;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Looks for proof that a declaration is wrong. A routine that is distributed by {@code a} and inserts a row with the key
 * {@code b} would put that row on the wrong node. What cannot be seen stays the user's word.
 *
 * <p>Each finding is a phrase like the causes of {@link Effects}.
 */
final class DeclarationCheck {
    private static final int MAX_CALLS = 64;

    /** A trigger that branches on these serves several tables, and it is not known which branch serves which. */
    private static final Set<String> TRIGGER_IDENTITY =
            Set.of("tg_table_name", "tg_relname", "tg_table_schema", "tg_relid", "tg_name", "tg_argv");

    private final Scope scope;

    /** The table or argument whose node the code runs on. Without one, only writes to unsharded tables are sought. */
    private final Optional<Placement.Sharded> anchor;

    private final Set<List<Object>> calls = new HashSet<>();
    private final List<String> findings = new ArrayList<>();

    private DeclarationCheck(Scope scope, Optional<Placement.Sharded> anchor) {
        this.scope = scope;
        this.anchor = anchor;
    }

    /** For a routine with a distribution argument. */
    static Optional<String> breach(Routine routine, Scope scope) {
        return routine.distribution()
                .flatMap(Routine.Distribution::key)
                .flatMap(key -> new DeclarationCheck(scope, Optional.of(key.placement()))
                        .check(
                                routine,
                                arguments(routine, position -> position == key.position() ? Origin.KEY : Origin.OTHER),
                                Map.of()));
    }

    /** For a declared function as the trigger of this sharded table. */
    static Optional<String> breachByTrigger(Routine function, Relation table, Scope scope) {
        Placement.Sharded sharded = table.sharding().orElseThrow();
        Map<List<String>, Origin> fields = new HashMap<>();
        for (Column column : table.columns()) {
            Origin origin = column.name().equals(sharded.key().name()) ? Origin.KEY : Origin.OTHER;
            Stream.of("new", "old").forEach(row -> fields.put(List.of(row, column.name()), origin));
        }
        return bodyOf(function, scope)
                .filter(body -> !branchesByTrigger(body))
                .flatMap(body -> new DeclarationCheck(scope, Optional.of(sharded))
                        .check(
                                function,
                                fields,
                                Map.of(
                                        "tg_table_name",
                                        table.name(),
                                        "tg_relname",
                                        table.name(),
                                        "tg_table_schema",
                                        table.schema())));
    }

    static Optional<String> unshardedWrite(Routine routine, Scope scope) {
        return new DeclarationCheck(scope, Optional.empty()).check(routine, Map.of(), Map.of());
    }

    private static boolean branchesByTrigger(RoutineBody body) {
        return Stream.concat(
                        body.block().descendants(PlStatement.Branch.class).stream()
                                .map(PlStatement.Branch::condition),
                        body.block().descendants(PlStatement.Case.class).stream()
                                .flatMap(choice -> Stream.ofNullable(choice.operand())))
                .flatMap(condition -> condition.tree().descendants(Expression.ColumnReference.class).stream())
                .anyMatch(variable -> TRIGGER_IDENTITY.contains(variable.names().get(0)));
    }

    private static Optional<RoutineBody> bodyOf(Routine routine, Scope scope) {
        try {
            return switch (routine.language()) {
                case "sql" -> Optional.of(RoutineBody.ofSql(Lexer.tokenize(routine.source(), scope.standardStrings())));
                case "plpgsql" ->
                    Optional.of(RoutineBody.ofPlpgsql(Lexer.tokenize(routine.source(), scope.standardStrings())));
                default -> Optional.empty();
            };
        } catch (PgException unreadable) {
            return Optional.empty();
        }
    }

    /** By each name that the body may use for an argument. */
    private static Map<List<String>, Origin> arguments(Routine routine, Function<Integer, Origin> origins) {
        Map<List<String>, Origin> arguments = new HashMap<>();
        for (int position = 0; position < routine.argumentNames().size(); position++) {
            String name = routine.argumentNames().get(position);
            Origin origin = origins.apply(position);
            arguments.put(List.of(name), origin);
            arguments.put(List.of(routine.name(), name), origin);
            arguments.put(List.of("$" + routine.argumentNumbers().get(position)), origin);
        }
        return arguments;
    }

    private Optional<String> check(Routine routine, Map<List<String>, Origin> given, Map<String, String> texts) {
        if (calls.size() < MAX_CALLS && calls.add(List.of(routine.oid(), given))) {
            Scope names = routine.searchPath()
                    .map(path -> Vertex.Viewpoint.of(scope).under(path).in(scope.catalog()))
                    .orElse(scope);
            bodyOf(routine, scope).ifPresent(body -> checkBody(body, new KeyOrigins(body, given, texts), names));
        }
        return findings.stream().findFirst();
    }

    private void checkBody(RoutineBody body, KeyOrigins origins, Scope names) {
        for (Syntax node : body.block().descendants()) {
            if (node instanceof EmbeddedSql sql) {
                Predicate<String> isColumn = KeyUses.columnNames(sql.tree(), names);
                checkStatement(sql.tree(), value -> origins.of(value, sql.text(), isColumn), names);
            } else if (node instanceof QuerySource.Dynamic dynamic) {
                // The literals of an outline stand for computed values, so only the parameters of USING are known.
                Function<Expression, Origin> passed = value -> value instanceof Expression.ParameterReference parameter
                                && parameter.number() >= 1
                                && parameter.number() <= dynamic.parameters().size()
                        ? origins.of(dynamic.parameters().get(parameter.number() - 1))
                        : Origin.UNKNOWN;
                Lexer.split(origins.outline(dynamic.text()), scope.standardStrings())
                        .forEach(text -> checkStatement(Parser.parseAny(text), passed, names));
            }
        }
    }

    private void checkStatement(SqlStatement tree, Function<Expression, Origin> origins, Scope names) {
        tree.descendants(Statement.Write.class)
                .forEach(write -> checkTarget(write.table().name(), names));
        for (Expression.FunctionCall call : tree.descendants(Expression.FunctionCall.class)) {
            List<Routine> callees = NameResolver.routines(call.name(), names);
            if (callees.size() == 1) {
                check(
                        callees.get(0),
                        arguments(
                                callees.get(0),
                                position -> position < call.arguments().size()
                                        ? origins.apply(call.arguments().get(position))
                                        : Origin.UNKNOWN),
                        Map.of());
            }
        }
        anchor.ifPresent(own -> checkKeys(tree, own, origins, names));
    }

    private void checkTarget(List<String> name, Scope names) {
        String simple = name.get(name.size() - 1);
        List<Relation> candidates = name.stream().anyMatch(DynamicSql::mayBeComputed)
                ? names.catalog().relations().stream()
                        .filter(table -> table.isTable()
                                && DynamicSql.mayMean(simple, table.name())
                                && (name.size() == 1 || DynamicSql.mayMean(name.get(name.size() - 2), table.schema())))
                        .toList()
                : NameResolver.relation(name, names).filter(Relation::isTable).stream()
                        .toList();
        // A name that is computed as a whole may be that of a table which is yet to be distributed.
        if (!candidates.isEmpty()
                && candidates.stream().noneMatch(Relation::isSharded)
                && !DynamicSql.mayMean(simple, "")) {
            findings.add(
                    "writes %s table %s".formatted(candidates.get(0).placement().kind(), candidates.get(0)));
        }
    }

    private void checkKeys(
            SqlStatement tree, Placement.Sharded own, Function<Expression, Origin> origins, Scope names) {
        Set<String> commonTables = tree.descendants(With.class).stream()
                .flatMap(with -> with.tables().stream())
                .map(With.CommonTable::name)
                .collect(Collectors.toSet());
        tree.descendants(FromItem.Table.class).stream()
                .filter(table -> !commonTables.contains(table.simpleName()))
                .flatMap(table -> NameResolver.relation(table.name(), names).stream())
                .filter(table -> table.sharding()
                        .filter(other -> !other.isColocatedWith(own))
                        .isPresent())
                .forEach(table -> findings.add(
                        "uses sharded table %s, which is not co-located with its own key".formatted(table)));
        for (KeyUses.KeyUse use : KeyUses.of(tree, names)) {
            if (!commonTables.contains(use.table().name())
                    && use.values().stream()
                            .allMatch(values -> values.stream().map(origins).anyMatch(Origin.OTHER::equals))) {
                findings.add("uses rows of %s with another shard key than its own".formatted(use.table()));
            }
        }
    }
}
