package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.bind.Domains;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.AssignmentCast;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.RowAddresses;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Finds the names, types and collations that a statement's rows must have when they stand in for it. */
final class ResultTypes {
    private static final String DEFAULT_COLLATION = "\"default\"";
    private static final Set<Integer> ADDRESS_TYPES = Set.of(27, 1010);

    private final PlanBuilder plan;
    private final PlanningSession session;
    private final TextSettings settings;

    ResultTypes(PlanBuilder plan, PlanningSession session, TextSettings settings) {
        this.plan = plan;
        this.session = session;
        this.settings = settings;
    }

    Description describe(String sql) {
        NodeQuery query = plan.beforeRunning(sql);
        return session.describe(
                query.sql(), query.parameters().stream().map(Parameter::type).toList());
    }

    /** Empty if the home node finds a name or a type in it wrong, as it does in a correlated subquery. */
    Optional<Description> tryDescribe(String sql) {
        try {
            return Optional.of(describe(sql));
        } catch (PgException error) {
            if (isAboutNames(error)) {
                return Optional.empty();
            }
            throw error;
        }
    }

    /** A missing privilege is not, since it can be granted while a plan is cached. */
    static boolean isAboutNames(PgException error) {
        return error.sqlState().startsWith("42") && !error.sqlState().equals(SqlState.INSUFFICIENT_PRIVILEGE);
    }

    /** The types that the home node infers for the parameters of a statement that has no slots. */
    List<Integer> inferParameters(String sql) {
        return session.describe(sql, List.of()).parameterTypes();
    }

    /** The name to cast to, for values that pass between nodes as text. Refuses if that would be inexact. */
    String nameOf(int type) {
        requireExact(type);
        return Lines.typeName(type, plan.scope().catalog());
    }

    /** The same for a value that the column will store. */
    AssignmentCast castTo(Column column) {
        requireExact(column.type());
        return AssignmentCast.to(column, plan.scope().catalog());
    }

    void requireExact(int type) {
        settings.obstacle(type).ifPresent(refusal -> {
            throw refusal;
        });
    }

    boolean isExact(int type) {
        return settings.obstacle(type).isEmpty();
    }

    List<Lines.Cell> cells(String sql, Description description) {
        List<ResultColumn> columns = description.columns();
        ParsedSql parsed = ParsedSql.of(sql, plan.scope());
        Effects effects = parsed.effects();
        if (columns.stream().anyMatch(ResultTypes::isBareAddress) && effects.has(Effect.SHARDED)) {
            throw RowAddresses.refusal();
        }

        String[] collations = columns.isEmpty() || !mayHaveCollations(parsed, effects)
                ? new String[columns.size()]
                : probe(parsed, columns.size(), name -> "pg_catalog.pg_collation_for(" + Lines.asText(name) + ")");
        Catalog catalog = plan.scope().catalog();
        String[] declared = columns.stream().anyMatch(column -> Domains.existsOver(column.type(), catalog))
                        && plan.assume(arguments -> Domains.mayBeNoticedBy(arguments.statement(), catalog))
                ? probe(parsed, columns.size(), name -> "pg_catalog.pg_typeof(" + name + ")::pg_catalog.oid")
                : new String[columns.size()];
        return IntStream.range(0, columns.size())
                .mapToObj(i -> {
                    String base = nameOf(columns.get(i).type());
                    Optional<String> domain = Optional.ofNullable(declared[i])
                            .map(Integer::parseUnsignedInt)
                            .filter(type -> Domains.isDomain(type, catalog))
                            .flatMap(catalog::typeName);
                    return new Lines.Cell(
                            columns.get(i).name(),
                            domain.orElse(base),
                            domain.isPresent(),
                            Optional.ofNullable(collations[i])
                                    .filter(collation -> !collation.equals(DEFAULT_COLLATION)));
                })
                .toList();
    }

    private static boolean isBareAddress(ResultColumn column) {
        return ADDRESS_TYPES.contains(column.type()) && !column.name().equals(RowAddresses.WITH_SHARD);
    }

    /** The keyword is looked for among the tokens, because the tree leaves out the column definitions of a function. */
    private static boolean mayHaveCollations(ParsedSql parsed, Effects effects) {
        return IntStream.range(0, parsed.text().size())
                        .anyMatch(token -> parsed.text().is(token, "collate"))
                || effects.has(Effect.TEMPORARY)
                || effects.relations().stream()
                        .flatMap(relation -> relation.columns().stream())
                        .anyMatch(column -> column.collation().isPresent());
    }

    /** Describe tells neither collations nor domains. This asks a question of each column, without running the statement. */
    private String[] probe(ParsedSql parsed, int width, UnaryOperator<String> question) {
        List<String> names = IntStream.range(0, width).mapToObj(i -> "c" + i).toList();
        return session.probe(
                plan.beforeRunning(names.stream().map(question).collect(Collectors.joining(", ", "SELECT ", ""))
                        + " FROM (SELECT) AS one LEFT JOIN (SELECT * FROM ("
                        + (parsed.tree() instanceof Statement.Write write ? parsed.readOfReturned(write) : parsed.sql())
                        + "\n) AS result LIMIT 0) AS result ("
                        + String.join(", ", names) + ") ON true"));
    }
}
