package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.TableFill;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Optional;

/** Plans CREATE TABLE AS and its kin. The new relation is unsharded. */
final class FillPlanner {
    private final PlanBuilder plan;
    private final PlanningSession session;
    private final SubplanExtractor subplans;
    private final SqlText text;
    private final TableFill fill;

    FillPlanner(PlanBuilder plan, PlanningSession session, SubplanExtractor subplans, SqlText text) {
        this.plan = plan;
        this.session = session;
        this.subplans = subplans;
        this.text = text;
        this.fill = TableFill.of(text).orElseThrow();
    }

    WriteStep plan() {
        return switch (fill.kind()) {
            case REFRESH_VIEW -> refreshView();
            case CREATE_VIEW -> createView();
            case CREATE_TABLE, SELECT_INTO -> createTable();
        };
    }

    private WriteStep refreshView() {
        NameResolver.relation(NameResolver.parse(fill.name().text(text)), plan.scope())
                .flatMap(Relation::view)
                .filter(view -> fill.withData())
                .ifPresent(view -> requireHomeAlone(new EffectAnalyzer(plan.scope()).ofDefinition(view.definition())));
        return asWrittenOnHome();
    }

    private WriteStep createView() {
        requireHomeAlone(queryEffects());
        if (fill.temporary() || exists(newName())) {
            return asWrittenOnHome();
        }
        return new WriteStep.CreateAndFill(
                plan.template(text.text()),
                new WriteStep.Definition.AsWritten(withoutData(fill.query().text(text))),
                Optional.empty());
    }

    /** Only a node can fill a materialized view, and from its own rows alone. */
    private void requireHomeAlone(Effects query) {
        ServerCodeRule.check(query, plan.scope().catalog());
        if (query.hasAny(Effect.SHARDED, Effect.KEYED_CALL)) {
            throw PgException.refusal(
                    "a materialized view cannot read sharded tables",
                    "Use CREATE TABLE AS, and refill the table with TRUNCATE and INSERT ... SELECT in one transaction.");
        }
    }

    private WriteStep createTable() {
        boolean needsOtherNodes =
                fill.withData() && queryEffects().hasAny(Effect.SHARDED, Effect.WRITES_REFERENCE, Effect.KEYED_CALL);
        if (fill.temporary() && !needsOtherNodes) {
            return asWrittenOnHome();
        }
        String name = newName();
        if (exists(name)) {
            return asWrittenOnHome();
        }
        WriteStep.Definition onOthers = fill.temporary()
                ? new WriteStep.Definition.None()
                : new WriteStep.Definition.FromHomeColumns(fill.createClause(text), name);
        if (!needsOtherNodes) {
            return new WriteStep.CreateAndFill(plan.template(text.text()), onOthers, Optional.empty());
        }
        // The rows come first, because the new table may hide one that the query reads.
        String query = fill.kind() == TableFill.Kind.SELECT_INTO
                ? new Edits().replace(fill.head(), "").apply(text)
                : fill.query().text(text);
        String rows = subplans.extract(query);
        return new WriteStep.CreateAndFill(
                withoutData(query), onOthers, Optional.of(plan.template("INSERT INTO " + name + " " + rows)));
    }

    private Effects queryEffects() {
        return new EffectAnalyzer(plan.scope()).ofSpan(text, fill.query());
    }

    private StatementTemplate withoutData(String query) {
        return plan.template(fill.createClause(text) + " AS " + query + "\nWITH NO DATA");
    }

    private String newName() {
        String name = fill.name().text(text);
        if (fill.name().to() - fill.name().from() > 1) {
            return name;
        }
        return (fill.temporary()
                        ? "pg_temp"
                        : session.probe(NodeQuery.of("SELECT pg_catalog.quote_ident(current_schema)"))[0])
                + "." + name;
    }

    /** If so, the home node answers with an error or a notice, and runs no query. */
    private boolean exists(String name) {
        return session.probe(NodeQuery.of("SELECT pg_catalog.to_regclass(" + Quoting.literal(name) + ")"))[0] != null;
    }

    private WriteStep asWrittenOnHome() {
        return new WriteStep.RunOnNode(plan.home(), plan.template(text.text()), true);
    }
}
