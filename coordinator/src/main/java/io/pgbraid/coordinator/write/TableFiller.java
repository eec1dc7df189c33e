package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.TableFill;
import java.util.Objects;
import java.util.function.Supplier;

/**
 * Runs CREATE TABLE AS and its kin. The new relation is unsharded: every node gets its definition, and the home node its
 * rows.
 */
final class TableFiller {
    private static final String COLUMNS = """
            SELECT pg_catalog.string_agg(
                pg_catalog.format('CAST(NULL AS %s)%s AS %I', pg_catalog.format_type(atttypid, atttypmod),
                    CASE WHEN attcollation <> 0 THEN ' COLLATE ' || attcollation::pg_catalog.regcollation END, attname),
                ', ' ORDER BY attnum)
            FROM pg_catalog.pg_attribute WHERE attnum > 0 AND attrelid =\s""";

    private final WriteExecution execution;
    private final SqlText text;
    private final TableFill fill;
    private final Effects effects;

    TableFiller(WriteExecution execution, SqlText text, TableFill fill) {
        this.execution = execution;
        this.text = text;
        this.fill = fill;
        this.effects = new EffectAnalyzer(execution.scope()).ofSpan(text, fill.query());
    }

    String run() {
        return switch (fill.kind()) {
            case REFRESH_VIEW -> refreshView();
            case CREATE_VIEW -> createView();
            case CREATE_TABLE, SELECT_INTO -> createTable();
        };
    }

    private String refreshView() {
        RelationNames.resolve(RelationNames.parse(fill.name().text(text)), execution.scope())
                .flatMap(Relation::view)
                .filter(view -> fill.withData())
                .ifPresent(view ->
                        requireHomeAlone(new EffectAnalyzer(execution.scope()).ofDefinition(view.definition())));
        return onHome(text.text());
    }

    private String createView() {
        requireHomeAlone(effects);
        return create(text.text(), this::withoutData);
    }

    /** Only a node can fill a materialized view, and from its own rows alone. */
    private void requireHomeAlone(Effects query) {
        ServerCodeRule.check(query, execution.scope().catalog());
        if (query.hasAny(Effect.SHARDED, Effect.KEYED_CALL)) {
            throw PgException.refusal(
                    "a materialized view cannot read sharded tables",
                    "Use CREATE TABLE AS, and refill the table with TRUNCATE and INSERT ... SELECT in one transaction.");
        }
    }

    private String createTable() {
        if (!fill.withData()
                || !effects.hasAny(Effect.SHARDED, Effect.WRITES_REFERENCE, Effect.KEYED_CALL)
                || exists()) {
            return create(text.text(), this::emptyCopy);
        }
        // The rows come first, because the new table may hide one that the query reads.
        String query = fill.kind() == TableFill.Kind.SELECT_INTO
                ? new Edits().replace(fill.head(), "").apply(text)
                : fill.query().text(text);
        String rows = execution.shipResult(query, execution.describe(query));
        create(fill.createClause(text) + " AS " + query + " WITH NO DATA", this::emptyCopy);
        return "SELECT " + Cursors.countOf(onHome("INSERT INTO " + newName() + " " + rows));
    }

    private String withoutData() {
        return fill.createClause(text) + " AS " + fill.query().text(text) + " WITH NO DATA";
    }

    /** Made from the columns on the home node, because the query may name what only that node has. */
    private String emptyCopy() {
        String columns = execution.read(
                        execution.home(), COLUMNS + Quoting.literal(newName()) + "::pg_catalog.regclass")
                .get(0)[0];
        return fill.createClause(text) + " AS SELECT " + Objects.requireNonNullElse(columns, "") + " WITH NO DATA";
    }

    private String newName() {
        String name = fill.name().text(text);
        if (fill.name().to() - fill.name().from() > 1) {
            return name;
        }
        return (fill.temporary()
                        ? "pg_temp"
                        : execution.read(execution.home(), "SELECT pg_catalog.quote_ident(current_schema)")
                                .get(0)[0])
                + "." + name;
    }

    /** If so, the home node answers with an error or a notice, and runs no query. */
    private boolean exists() {
        return execution.read(execution.home(), "SELECT pg_catalog.to_regclass(" + Quoting.literal(newName()) + ")")
                        .get(0)[0]
                != null;
    }

    private String create(String onHome, Supplier<String> onOthers) {
        if (fill.temporary() || exists()) {
            return onHome(onHome);
        }
        SchemaChange change = SchemaChange.begin(execution.context());
        String tag = onHome(onHome);
        String sql = onOthers.get();
        change.others().forEach(node -> execution.runOn(node, sql, true, BlockingSink.NONE));
        change.finish();
        return tag;
    }

    private String onHome(String sql) {
        return execution.runOn(execution.home(), sql, true, BlockingSink.NONE);
    }
}
