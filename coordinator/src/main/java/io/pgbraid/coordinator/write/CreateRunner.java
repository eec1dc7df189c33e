package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Objects;
import java.util.function.Supplier;

/** Runs {@link WriteStep.CreateAndFill}. Like all DDL, it blocks. */
final class CreateRunner {
    private static final String COLUMNS = """
            SELECT pg_catalog.string_agg(
                pg_catalog.format('CAST(NULL AS %s)%s AS %I', pg_catalog.format_type(atttypid, atttypmod),
                    CASE WHEN attcollation <> 0 THEN ' COLLATE ' || attcollation::pg_catalog.regcollation END, attname),
                ', ' ORDER BY attnum)
            FROM pg_catalog.pg_attribute WHERE attnum > 0 AND attrelid =\s""";

    private final Loop loop;
    private final NodeStatements statements;
    private final Supplier<SchemaChange> schemaChanges;
    private final NodeId home;

    /** @param schemaChanges begins one in the client's transaction */
    CreateRunner(Loop loop, NodeStatements statements, Supplier<SchemaChange> schemaChanges, NodeId home) {
        this.loop = loop;
        this.statements = statements;
        this.schemaChanges = schemaChanges;
        this.home = home;
    }

    String run(WriteStep.CreateAndFill step) {
        String tag = step.onOthers() instanceof WriteStep.Definition.None
                ? write(home, step.onHome())
                : createEverywhere(step);
        return step.fill()
                .map(fill -> "SELECT " + Cursors.countOf(write(home, fill)))
                .orElse(tag);
    }

    private String createEverywhere(WriteStep.CreateAndFill step) {
        SchemaChange change = schemaChanges.get();
        String tag = write(home, step.onHome());
        StatementTemplate sql = step.onOthers() instanceof WriteStep.Definition.FromHomeColumns table
                ? emptyCopy(table)
                : ((WriteStep.Definition.AsWritten) step.onOthers()).sql();
        change.others().forEach(node -> write(node, sql));
        change.finish();
        return tag;
    }

    private StatementTemplate emptyCopy(WriteStep.Definition.FromHomeColumns table) {
        String columns = statements
                .read(home, out -> out.append(COLUMNS + Quoting.literal(table.name()) + "::pg_catalog.regclass"))
                .join()
                .get(0)[0];
        return StatementTemplate.of(table.sql(Objects.requireNonNullElse(columns, "")));
    }

    private String write(NodeId node, StatementTemplate sql) {
        return NodeCalls.await(loop.call(() -> statements.run(node, sql, true, StepSink.NONE)));
    }
}
